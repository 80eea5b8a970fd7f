"""Whether a test's modes were all run, and run steadily at their speed and load."""

import math
from collections.abc import Iterable, Iterator, Sequence

from exhaustd.model.composite import MASS_RATES, REPORTED, fields_of, modes_of, reported_rate
from exhaustd.model.cycle import POWER, SPEED, TORQUE, Cycle, Mode
from exhaustd.model.point import Point

LEAST_KNOWN = 0.95
_WORDS = {
    SPEED: ("speed", "rpm"),
    TORQUE: ("torque", "Nm"),
    POWER: ("power", "kW"),
    "fuel_g_s": ("fuel", "g/s"),
    "exhaust_mol_s": ("exhaust flow", "mol/s"),
}
# The most standard deviation: of the mean, or of this share of the test's greatest if that is more.
_SPEED_SCATTER, _LOAD_SCATTER, _LIGHT_LOAD = 0.02, 0.05, 0.4
# ISO 8178's tolerances: of the rated speed, and of the full load at the mode's speed.
_SPEED_TOLERANCE, _LEAST_TOLERANCE_RPM, _LOAD_TOLERANCE = 0.01, 3.0, 0.02
_DROOP, _IDLE_TOLERANCE = 0.05, 0.1
_LEAST_RUNNING_RPM = 30
_WEIGHTS_TOLERANCE = 0.005


def doubts_of_test(points: Sequence[Point], cycle: Cycle | None) -> list[str]:
    """Sentences. With none, the test is complete."""
    modes = modes_of(points)
    doubts = [
        f"{mode.title} {' and '.join(own)}."
        for mode in modes
        if (own := doubts_of_point(mode, modes, cycle))
    ]
    missing = missing_modes(modes, cycle)
    if cycle and missing:
        names = ", ".join(map(str, missing))
        which = f"Modes {names} are" if missing[1:] else f"Mode {names} is"
        doubts.insert(0, f"{which} missing, of {len(cycle.modes)}.")
    if modes and not fields_of(modes) & MASS_RATES.keys():
        doubts.append("No mass rate is known. That takes a fuel, air or exhaust flow.")
    weights = sum(mode.weight for mode in modes)
    if modes and not any(math.isclose(weights, n, rel_tol=_WEIGHTS_TOLERANCE) for n in (1, 100)):
        doubts.append(f"The weights add up to {weights:.4g}, and were scaled to 1.")
    return doubts


def missing_modes(modes: Sequence[Point], cycle: Cycle | None) -> list[int]:
    taken = {point.mode for point in modes}
    every = enumerate(cycle.modes if cycle else (), 1)
    return [number for number, mode in every if mode.weight and number not in taken]


def doubts_of_point(
    point: Point, modes: Sequence[Point], cycle: Cycle | None, fields: Iterable[str] = ()
) -> list[str]:
    """Phrases that follow its name. `modes` show what full load is, and which fields to expect."""
    if point.state == "cancelled":
        return []
    doubts = (
        [] if point.state == "done" else [f"has {point.sampled_s:.1f} of its {point.asked_s:g} s"]
    )
    if not point.samples:
        return doubts
    every = [point, *modes]
    doubts += _gaps(point, {*fields_of(every), *fields})
    if point.kind != "run":
        doubts += _unsteady(point, every)
        if (speed_rpm := point.mean(SPEED)) is not None and speed_rpm < _LEAST_RUNNING_RPM:
            doubts.append("has a stopped engine")
    if cycle and point.mode:
        mode = cycle.modes[point.mode - 1]
        doubts += _off_target(point, mode, cycle, modes)
        weights = sum(each.weight for each in modes if each.mode)
        if not any(
            math.isclose(point.weight, n * mode.weight, rel_tol=_WEIGHTS_TOLERANCE)
            for n in (1, 100 if weights > 2 else 1)
        ):
            doubts.append(f"has a weight of {point.weight:g} for the cycle's {mode.weight:.4g}")
    elif cycle and point.weight:
        doubts.append("is no mode of the cycle, and yet has a weight")
    return doubts


def _gaps(point: Point, fields: set[str]) -> Iterator[str]:
    needed = {label: reported_rate(gas, fields) for gas, label in REPORTED.items()}
    needed |= {"fuel": "fuel_g_s", "power": None if point.kind == "idle" else POWER}
    if gaps := [
        label
        for label, name in needed.items()
        if name and name in fields and point.known_share(name) < LEAST_KNOWN
    ]:
        yield f"has gaps in {', '.join(gaps)}"


def _figure(value: float) -> str:
    return f"{value:z,.0f}" if abs(value) >= 100 else f"{value:z.3g}"


def _greatest(points: Sequence[Point], name: str) -> float:
    return max((abs(point.mean(name) or 0.0) for point in points), default=0.0)


def _unsteady(point: Point, every: Sequence[Point]) -> Iterator[str]:
    load = next((name for name in list(_WORDS)[1:] if name in point.moments), POWER)
    found = []
    for name, scatter in ((SPEED, _SPEED_SCATTER), (load, _LOAD_SCATTER)):
        mean, deviation = point.mean(name), point.deviation(name)
        if mean is None or deviation is None:
            continue
        greatest = _greatest(every, name)
        if name != SPEED and greatest < deviation / 2:  # no load yet to hold the noise against
            continue
        if deviation > scatter * max(abs(mean), _LIGHT_LOAD * greatest):
            word, unit = _WORDS[name]
            found.append(f"{word} {_figure(mean)} \N{PLUS-MINUS SIGN} {_figure(deviation)} {unit}")
    if found:
        yield f"is unsteady: {', '.join(found)}"


def _off_target(point: Point, mode: Mode, cycle: Cycle, modes: Sequence[Point]) -> Iterator[str]:
    for names, what in (([SPEED], "speed"), ([TORQUE, POWER], "load")):
        for name in names:
            target, source = _target(mode, name, cycle, modes)
            if target is None or (mean := point.mean(name)) is None:
                continue
            if abs(mean - target) > _tolerance(mode, name, target, cycle, modes):
                reached = f"{_figure(mean)} for {_figure(target)} {_WORDS[name][1]}"
                yield f"is off its {what}: {reached}{source}"
            break


def _target(
    mode: Mode, name: str, cycle: Cycle, modes: Sequence[Point]
) -> tuple[float | None, str]:
    """What the config does not tell follows from the mode at full load, as it was run."""
    if name in mode.targets:
        return mode.targets[name], ""
    for point in modes:
        full = cycle.modes[point.mode - 1] if point.mode else mode
        is_full = full.full_load == mode.full_load and full.shares.get(POWER) == 1
        if is_full and full != mode and (mean := point.mean(name)) is not None:
            return mode.shares[name] * mean, f", going by mode {point.mode}"
    return None, ""


def _tolerance(mode: Mode, name: str, target: float, cycle: Cycle, modes: Sequence[Point]) -> float:
    stated = max(each.targets.get(name, 0.0) for each in cycle.modes)
    greatest = max(stated, target) or _greatest([p for p in modes if p.kind != "idle"], name)
    if name != SPEED:
        full = target / mode.shares[name] if mode.shares else greatest
        return _LOAD_TOLERANCE * abs(full) or math.inf
    if mode.kind == "idle":
        return _IDLE_TOLERANCE * target
    share = _DROOP if cycle.is_governed else _SPEED_TOLERANCE
    return max(share * max(greatest, _greatest(modes, name)), _LEAST_TOLERANCE_RPM)
