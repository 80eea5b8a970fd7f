"""How far the results can be trusted: alerts, the carbon balance, the checks and drift."""

from collections.abc import Sequence

from exhaustd.config.text import without_passwords
from exhaustd.history.carbon_balance import CarbonError
from exhaustd.history.drift_correction import Applied, Comparison, DriftCorrection
from exhaustd.pipeline.monitors.crosschecks import FUEL_LIMIT
from exhaustd.reports.markup import (
    Content,
    Section,
    Tone,
    Verdict,
    badge,
    figure,
    note,
    readable,
    share,
    subscripted,
    table,
    tag,
)
from exhaustd.reports.report import Report
from exhaustd.store.records import CheckRecord

_TONES: dict[str | None, Tone] = {"pass": "good", "fail": "bad"}
_OUTCOMES: dict[bool, tuple[Tone, str]] = {True: ("good", "pass"), False: ("bad", "fail")}
_MOST_FAILURES_LISTED = 6


def alerts(report: Report) -> Section:
    interval, found = report.interval, report.alerts
    if not found:
        return Section("Alerts", [], Verdict("good", "none", "No alert stood at any time."))

    def when(time_s: float | None) -> Content:
        words = "standing" if time_s is None else readable(interval.moment(time_s))
        return tag("span", words, css="whole")

    rows = (
        (
            tag("code", a.name, css="whole"),
            when(a.t_s),
            when(a.cleared_t_s),
            without_passwords(a.message),
        )
        for a in found
    )
    as_recorded = "These were raised at the time, under the config that made the record."
    return Section(
        "Alerts",
        [
            tag("div", table(["Alert", "Raised", "Cleared", "Message"], rows), css="small"),
            note(as_recorded) if interval.recorded else None,
        ],
        Verdict("bad", f"{len(found):,}", ", ".join(dict.fromkeys(a.name for a in found))),
    )


def carbon_balance(report: Report) -> Section:
    title, summary, errors = "Carbon balance", report.evaluation.final.counted, report.carbon
    if not errors and any(rig.low_carbon for rig in report.rigs):
        return _fuel_balance(report)
    if not errors:
        words = (
            "It takes CO2, a fuel flow, and an air or exhaust flow. With a single flow, carbon in "
            "and carbon out are the same measurement (1065.543(a))."
        )
        return Section(title, [], Verdict("none", "not possible", subscripted(words)))
    rows = [
        ("Carbon in: fuel, DEF and air", f"{figure(summary.carbon_in_g, 5)} g", "", ""),
        ("Carbon out: exhaust", f"{figure(summary.carbon_out_g, 5)} g", "", ""),
        *map(_carbon_row, errors),
    ]
    passed, relative = any(error.within for error in errors), errors[0].value
    counted = share(summary.carbon_s, summary.sampled_s)
    words = f"Carbon out is {abs(relative):.2f} % {'below' if relative < 0 else 'above'} carbon in"
    over = (
        "weighted over the modes"
        if report.evaluation.is_weighted
        else f"over {counted} of the time"
    )
    rules = (
        "By 1065.643, with the exhaust flow that does not come from the fuel flow, over the "
        f"{counted} of the time in which both sides were known. By 1065.543 an interval passes "
        "if any one error is within its limit."
    )
    if report.evaluation.is_weighted:
        rules += " A cycle passes on its weighted relative error, or if every mode passes."
    if report.interval.config.rig.drift.max_power_kw is None:
        rules += " The other two limits need max_power_kw under [drift] in the config."
    return Section(
        title,
        [table(["", "Value", "Limit", ""], rows, (1, 2, 3)), note(rules)],
        Verdict(
            "good" if passed else "bad",
            "pass" if passed else "fail",
            f"{words}, {over} (1065.543).",
        ),
    )


def _fuel_balance(report: Report) -> Section:
    """It stands in where there is no carbon to balance. The limit is exhaustd's own."""
    title, summary = "Fuel balance", report.evaluation.final.counted
    if not summary.fuel_in_g:
        words = "It takes O2 or water, a fuel flow, and an air or exhaust flow."
        return Section(title, [], Verdict("none", "not possible", subscripted(words)))
    error = summary.fuel_out_g / summary.fuel_in_g - 1
    words = (
        f"The gas and a second flow show {100 * abs(error):.2f} % "
        f"{'less' if error < 0 else 'more'} fuel than was metered. exhaustd's own limit is "
        f"{100 * FUEL_LIMIT:g} %."
    )
    if abs(error) > FUEL_LIMIT:
        return Section(title, [], Verdict("bad", "beyond", words))
    return Section(title, [], Verdict("good", "within", words))


def _carbon_row(error: CarbonError) -> tuple[Content, ...]:
    if not error.unit:
        return error.name, f"{error.value:g}", "", ""
    value = f"{figure(error.value, 3)} {error.unit}"
    if error.limit is None:
        return error.name, value, figure(None), ""
    outcome = badge("good", "within") if error.within else badge("warn", "beyond")
    return error.name, value, f"\N{PLUS-MINUS SIGN}{figure(error.limit, 3)} {error.unit}", outcome


def zero_and_span(report: Report, chart_titles: Sequence[str]) -> Section:
    channels = {channel.key: channel for rig in report.rigs for channel in rig.channels}
    checks = [(when, c) for when, c in report.evaluation.checks() if c.channel in channels]

    def shown(check: CheckRecord, value: float | None) -> str:
        return figure(None) if value is None else channels[check.channel].show(value)

    def outcome(check: CheckRecord) -> Content:
        if check.as_found is None:
            return badge("warn", "not settled")
        if check.as_left is None:
            return badge("bad", "wrong bottle")
        return "" if check.passed is None else badge(*_OUTCOMES[check.passed])

    rows = (
        (
            f"{c.channel} {c.gas}",
            when,
            readable(report.interval.moment(c.time_s)),
            *(shown(c, value) for value in (c.bottle, c.as_found, c.as_left)),
            outcome(c),
        )
        for when, c in sorted(checks, key=lambda pair: pair[1].channel)
    )
    header = ["Check", "Of the test", "Ended", "Bottle", "As found", "As left", ""]
    failed = [
        f"The {c.channel} {c.gas} {when} the test read {shown(c, c.as_found)} "
        f"for {shown(c, c.bottle)}."
        for when, c in checks
        if c.passed is False
    ]
    more = len(failed) - _MOST_FAILURES_LISTED
    words = " ".join(failed[:_MOST_FAILURES_LISTED]) + f" And {more:,} more." * (more > 0)
    return Section(
        "Zero and span checks",
        [
            tag("div", table(header, rows, range(3, 6)), css="small") if checks else None,
            *(tag("figure", tag("figcaption", t), tag("div", css="plot")) for t in chart_titles),
            note("The charts show the checks before and after this interval too.")
            if chart_titles
            else None,
        ],
        Verdict("bad", "fail", words) if failed else None,
    )


def drift(report: Report) -> Section:
    title, correction = "Drift correction", report.evaluation.drift
    if correction is None:
        words = "There is no zero and span check to correct by (1065.672)."
        return Section(title, [], Verdict("none", "no checks", words))
    header = ["", "Unit", "Uncorrected", "Corrected", "Change", "Within 4 %"]
    stretches = (map(readable, each.cells()) for each in correction.stretches)
    rules = (
        "Each reading is corrected by Eq. 1065.672-1, from the checks before it as left and after "
        "it as found, and every result is computed again. With no check before, the bottle's "
        "value stands in. The verdict is on the result as it is reported, with negative masses "
        "kept. The limit is 4 % of the uncorrected result or of the standard, whichever is greater "
        "(1065.550(b))."
    )
    return Section(
        title,
        [
            table(header, map(_drift_row, correction.results), range(2, 6)),
            *(tag("p", words) for words in correction.notes),
            tag("div", table(Applied.HEADER, map(list, stretches), range(3, 6)), css="small"),
            note(rules),
        ],
        _drift_verdict(correction),
    )


def _drift_row(each: Comparison) -> tuple[Content, ...]:
    tone = _TONES.get(each.verdict, "none")
    if tone == "good" and each.provisional:
        tone = "warn"
    return (
        subscripted(each.name),
        each.unit,
        figure(each.uncorrected),
        figure(each.corrected),
        each.change_text,
        badge(tone, each.verdict_text) if each.verdict else "",
    )


def _drift_verdict(correction: DriftCorrection) -> Verdict:
    def named(verdict: str) -> str:
        return subscripted(", ".join(e.name for e in correction.results if e.verdict == verdict))

    limit = "4 %" + " of the result or its standard" * any(e.standard for e in correction.results)
    sentences = {
        "fail": f"Correction changes {{}} by more than {limit} (1065.550).",
        "pass": f"Correction changes {{}} by no more than {limit}.",
        "not_checked": "Not checked: {}.",
    }
    words = " ".join(text.format(named(key)) for key, text in sentences.items() if named(key))
    if named("fail"):
        if all(each.stands for each in correction.results if each.verdict == "fail"):
            words += " What failed is below its standard by twice the correction (1065.550(b)(4))."
        return Verdict("bad", "fail", words)
    if named("pass") and any(e.provisional for e in correction.results if e.verdict):
        return Verdict("warn", "provisional", f"{words} Some readings have no check after them.")
    if not named("pass"):
        return Verdict("warn", "not checked", f"{words} No usable zero and span follows.".strip())
    return (
        Verdict("warn", "partial", words)
        if named("not_checked")
        else Verdict("good", "pass", words)
    )
