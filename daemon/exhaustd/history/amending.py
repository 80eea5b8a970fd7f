"""Making and revoking amendments. Each function raises InputError and ServiceError."""

import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager, nullcontext
from dataclasses import dataclass, replace

import numpy as np

from exhaustd.config import Config
from exhaustd.history.gains import counted_around, gains_at, gains_of
from exhaustd.history.stored import stored_interval
from exhaustd.model.amendment import NO_AMENDMENTS, Amendment, Amendments, Choice, overlap
from exhaustd.model.fields import CO2_ORIGINS, INTEGRALS, TOTALS, UNCOVERED
from exhaustd.model.provenance import Provenance
from exhaustd.model.totals import FOSSIL, RENEWABLE, UNATTRIBUTED, Totals, add_bookings
from exhaustd.pipeline import Processor
from exhaustd.store.amendments import AmendmentLog, amending, read_amendments
from exhaustd.store.reader import read_store
from exhaustd.store.records import Batch
from exhaustd.store.trips import trip_edges
from exhaustd.store.writer import Writer, newest_stored_ledger
from exhaustd.system.errors import InputError, suggest

LONGEST_REASON = 1000
_LARGEST_AMOUNT = 1e15


@dataclass(frozen=True)
class Outcome:
    amendment: Amendment
    notes: list[str]


def amendments_of(config: Config) -> Amendments:
    return read_amendments(config.state_dir, newest_stored_ledger(config.state_dir).store_id)


def amend_samples(
    config: Config,
    seqs: range,
    reason: str,
    *,
    leave_out: Collection[str] = (),
    take_back: Collection[str] = (),
    trip: int | None = None,
    dry_run: bool = False,
    on_progress: Callable[[float], None] = lambda share: None,
    made_by: Provenance | None = None,
    corrected: Sequence[Choice] = (),
) -> Outcome:
    """Recompute stored samples under `config`, or else `made_by`, and book the difference.

    `corrected` covers them with the corrections that a check has given.
    """
    _check_reason(reason)
    out, back = _labels(config, "--leave-out", leave_out), _labels(config, "--take-back", take_back)
    for label in set(out) & set(back):
        raise InputError("--take-back", f"{label} is also left out. Give it to one of the two.")
    with _log(config, dry_run) as log, read_store(config.state_dir) as reader:
        before = amendments_of(config)
        recorded = stored_interval(
            config, reader, seqs, amendments=NO_AMENDMENTS, on_progress=lambda _: on_progress(0)
        )
        asked, seqs = (
            seqs,
            range(recorded.stretches[0].seqs.start, recorded.stretches[-1].seqs.stop),
        )
        choices, notes = _choices(before, seqs, corrected or [Choice(0, seqs.stop, out, back)])
        draft = Amendment(
            reason, time.time(), None, None, {}, {}, {}, made_by or config.provenance, choices
        )
        cuts = [seqs.start, *(s for s in trip_edges(reader) if s in seqs[1:]), seqs.stop]
        again = stored_interval(
            config, reader, seqs, amendments=Amendments((draft,)), on_progress=on_progress
        )
        was, now = counted_around(reader, recorded, again, cuts)
        if not again.times_s:
            raise InputError(_option(trip), "These samples are lost. State the amount with --add.")
        is_cut = seqs.start and asked.start < seqs.start
        times_s = [time_s for ends in again.times_s.values() for time_s in ends]
        amendment = replace(
            draft,
            from_s=times_s[0],
            to_s=max(times_s[-1], times_s[0]) + 1 / again.stretches[-1].rig.rate_hz,
            old=_shown(was[seqs.stop].since(was[seqs.start]).plus(before.recomputed(seqs))),
            new=_shown(now[seqs.stop].since(now[seqs.start])),
            gains=gains_of(was, now),
            trip=trip,
        )
        _refuse_to_count_twice(before, amendment)
        if log:
            older = {each.id: gains_at(config, reader, each, seqs) for each in before.standing}
            amendment = log.add(amendment, {number: own for number, own in older.items() if own})
    notes += (note for note in again.notes if not note.startswith("Amendment "))
    if is_cut:
        notes.append("Older samples have been dropped. For their time, state an amount with --add.")
    return Outcome(amendment, notes)


def _option(trip: int | None) -> str:
    return "--from" if trip is None else "--trip"


def _shown(totals: Totals) -> dict[str, float | None]:
    sums = {each.name: 0.0 for name, each in UNCOVERED.items() if name in totals.sums} | totals.sums
    return {name: sums[name] for name in TOTALS if name in sums}


def _labels(config: Config, option: str, names: Iterable[str]) -> tuple[str, ...]:
    """A name is an instrument's, a channel's, or both."""
    channels, labels = config.rig.channels, set()
    for name in names:
        if not (own := [c.label for c in channels if name in (c.label, c.instrument)]):
            own = [c.label for c in channels if c.name == name]
            if len(own) != 1:
                hint = suggest(name, own or [channel.label for channel in channels])
                raise InputError(option, f'"{name}" is not one channel of this config. {hint}')
        labels.update(own)
    return tuple(sorted(labels))


def _choices(
    before: Amendments, whole: range, wanted: Sequence[Choice]
) -> tuple[tuple[Choice, ...], list[str]]:
    """What a person or a check has said of a channel holds on, or a later amendment would undo it
    unseen."""
    choices, notes = [], []
    for own in wanted:
        part = overlap(range(own.first_seq, own.end_seq), whole)
        named, seq = {*own.leave_out, *own.take_back}, part.start
        for seqs, older, choice in before.pieces(part):
            notes.append(f"It takes the place of amendment {older.id} where the two overlap.")
            out, back = ({*each} - named for each in (choice.leave_out, choice.take_back))
            if labels := ", ".join(sorted(out | back)):
                notes.append(f"There it keeps that one's choice about {labels}.")
            if labels or choice.corrections:
                kept = (*sorted({*own.leave_out, *out}),), (*sorted({*own.take_back, *back}),)
                corrections = {**choice.corrections, **own.corrections}
                choices += [own._replace(first_seq=seq, end_seq=seqs.start)]
                choices += [Choice(seqs.start, seq := seqs.stop, *kept, corrections)]
        choices.append(own._replace(first_seq=seq, end_seq=part.stop))
    return tuple(c for c in choices if c.first_seq < c.end_seq), [*dict.fromkeys(notes)]


def state_amounts(
    config: Config,
    amounts: Mapping[str, float],
    reason: str,
    times_s: tuple[float, float] | None = None,
    *,
    trip: int | None = None,
    dry_run: bool = False,
) -> Outcome:
    """Add to totals, by their names. With no times the amount belongs to no trip or report."""
    _check_reason(reason)
    if times_s and not times_s[0] < times_s[1]:
        raise InputError("--to", "This is not after --from. Give a later time.")
    if not (dry_run or newest_stored_ledger(config.state_dir).time_s):
        with closing(Writer(config.state_dir)) as writer:  # a logger that has never run
            writer.commit(Batch(writer.ledger), config.settings.store)
    sums = _with_what_follows(config, amounts)
    from_s, to_s = times_s or (None, None)
    gains = {0: Totals(sums, dict(sums))}
    amendment = Amendment(reason, time.time(), from_s, to_s, {}, sums, gains, trip=trip)
    with _log(config, dry_run) as log:
        _refuse_to_count_twice(amendments_of(config), amendment)
        return Outcome(log.add(amendment, {}) if log else amendment, [])


def _with_what_follows(config: Config, amounts: Mapping[str, float]) -> dict[str, float]:
    """Fuel gives CO2 and heat, and CO2 its fossil and renewable parts."""
    rig, kept = config.rig, Processor(config.rig).odometer.readings
    names = [total.field.name for total in INTEGRALS if total.field.name in kept]
    names += [each.name for each in CO2_ORIGINS if each.name in kept]
    for name, amount in amounts.items():
        if name not in names:
            raise InputError("--add", f'This config has no total "{name}". {suggest(name, names)}')
        if not abs(amount) < _LARGEST_AMOUNT:
            raise InputError("--add", f"{name} needs a number of less than {_LARGEST_AMOUNT:g}.")
    steps = {"co2e_g": np.array(0.0)} if "co2e_g" in kept else {}
    if "fuel_g" in amounts and rig.fuel_declared:
        add_bookings(rig, np.array(amounts["fuel_g"]), steps)
    sums = {n: float(step) for n, step in steps.items() if n in names and step} | dict(amounts)
    if "co2_g" in sums:
        sums |= {"co2e_g": sums["co2_g"]} if "co2e_g" in kept and "co2e_g" not in amounts else {}
        rest_g = sums["co2_g"] - sum(sums.get(each.name, 0.0) for each in CO2_ORIGINS)
        renewable = float(rig.fuel.composition.renewable_carbon)
        shares = (
            {FOSSIL: 1 - renewable, RENEWABLE: renewable} if rig.origin_known else {UNATTRIBUTED: 1}
        )
        sums |= {name: sums.get(name, 0.0) + share * rest_g for name, share in shares.items()}
    return sums


def _refuse_to_count_twice(before: Amendments, new: Amendment) -> None:
    """Nothing tells whether a stated amount and another amendment mean the same grams."""
    for older in before.standing:
        if older.provenance and new.provenance:
            continue
        names = [
            {name for name, change in each.plain()["difference"].items() if abs(change) > 1e-3}
            for each in (older, new)
        ]
        if older.share_between(new.from_s, new.to_s) and (both := sorted(names[0] & names[1])):
            plain = older.plain()
            raise InputError(
                _option(new.trip),
                f"Amendment {older.id} changes {both[0]} too, from {plain['from']} to "
                f"{plain['to']}, so this might count twice. Revoke it, or leave out that time.",
            )


def revoke(config: Config, number: int) -> Outcome:
    if not any(each.id == number for each in amendments_of(config).all):
        raise InputError("ID", f"There is no amendment {number}. `exhaustd amend list` shows them.")
    with _log(config, dry_run=False) as log:
        assert log
        if not (found := next((a for a in amendments_of(config).standing if a.id == number), None)):
            raise InputError("ID", f"Amendment {number} has been revoked already.")
        log.revoke(number, now_s := time.time())
    later = {p.amendment.id for p in amendments_of(config).pieces(found.seqs)}
    notes = [
        f"Amendment {other} covers some of its samples, and stands." for other in sorted(later)
    ]
    return Outcome(replace(found, revoked_s=now_s), notes)


def _check_reason(reason: str) -> None:
    if not reason.strip() or len(reason) > LONGEST_REASON or not reason.isprintable():
        raise InputError("--reason", f"Say why, in one line of up to {LONGEST_REASON} characters.")


@contextmanager
def _log(config: Config, dry_run: bool) -> Iterator[AmendmentLog | None]:
    if not (dry_run or config.state_dir.is_dir()):
        raise InputError(str(config.state_dir), "There is no store here. `exhaustd run` makes it.")
    store_id = newest_stored_ledger(config.state_dir).store_id
    with nullcontext() if dry_run else amending(config.state_dir, store_id) as log:
        yield log
