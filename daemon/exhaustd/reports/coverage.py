"""Which method gave the results for how long, and what the regulation says of each."""

from collections.abc import Iterator

from exhaustd.model.accuracy import ECU_DRIVERS
from exhaustd.model.fields import (
    CHANNEL_FLAGS,
    CO2_METHODS,
    EXHAUST_METHODS,
    FLAGS,
    how_exhaust_is_found,
)
from exhaustd.reports.markup import (
    Content,
    Section,
    Verdict,
    duration,
    share,
    subscripted,
    table,
    tag,
)
from exhaustd.reports.report import Report

_NEARLY_ALL = 0.99
_CO2_METHODS = {
    "fuel": "From the carbon in the metered fuel",
    "gas": "From gas flow times concentration",
    "lambda": "From gas flow and the lambda sensor",
    "counter": "From the fuel counter",
}
_RESTRICTIONS = {
    "fuel": "40 CFR 1065.655(f) allows exhaust flow from fuel (Eq. -25) only in steady-state "
    "laboratory tests and in field tests, not in a transient laboratory test.",
    "air_fuel": "Exhaust flow from air, fuel and lambda with no analyzer is not a method of "
    "40 CFR 1065.655.",
}
_BALANCES = {
    "carbon": "1065.655",
    "both": "A mean of both, at an H/C from 4 to 6",
    "atoms": "An atom balance in the manner of 1065.656",
}


def _exhaust_words(report: Report, method: str) -> str:
    words = how_exhaust_is_found(method, by_atoms=any(rig.low_carbon for rig in report.rigs))
    return words[0].upper() + words[1:]


def _times(report: Report, seconds: float) -> tuple[str, str]:
    return duration(seconds), share(seconds, report.summary.sampled_s)


def _method_rows(
    report: Report, title: str, field: str, methods: dict[str, str]
) -> Iterator[tuple[str, ...]]:
    summary = report.summary
    seconds = {words: summary.chosen_s[field, method] for method, words in methods.items()}
    seconds["No method"] = round(summary.sampled_s - summary.known_s[field], 4)
    for words, for_s in seconds.items():
        if for_s:
            yield (title, words, *_times(report, for_s))
            title = ""


def _flag_rows(report: Report) -> Iterator[tuple[Content, ...]]:
    """Channels that had the same flag share a row, which gives the longest of their times."""
    flagged_s = report.summary.flagged_s
    alike: dict[str, list[str]] = {}
    for flag in sorted(flagged_s):
        of_channel = (words for end, words in CHANNEL_FLAGS.items() if flag.endswith(f"_{end}"))
        alike.setdefault(FLAGS.get(flag) or next(of_channel, flag), []).append(flag)
    for meaning, flags in alike.items():
        longest_s = max(flagged_s[flag] for flag in flags)
        yield tag("code", ", ".join(flags)), subscripted(meaning), *_times(report, longest_s)


def coverage(report: Report) -> Section:
    co2 = {method: _CO2_METHODS.get(method, method) for method in CO2_METHODS}
    exhaust = {method: _exhaust_words(report, method) for method in EXHAUST_METHODS}
    what, title = "CO2", "CO2 odometer"
    if not any(rig.makes_co2 for rig in report.rigs):
        what = title = "Fuel"
        co2["fuel"] = "From its meter"
    methods = [
        *_method_rows(report, subscripted(title), "co2_method", co2),
        *_method_rows(report, "Exhaust flow", "exhaust_method", exhaust),
    ]
    if report.summary.known_s["balance_method"]:
        methods += _method_rows(report, "Balance", "balance_method", _BALANCES)
    counted, caveats = report.evaluation.as_read.counted, list(_coverage_caveats(report))
    covered_s = counted.known_s["co2_method"]
    whole = covered_s >= _NEARLY_ALL * counted.sampled_s and not caveats
    of = "the modes' time" if report.evaluation.is_weighted else "the time"
    words = subscripted(f"{what} was counted for {share(covered_s, counted.sampled_s)} of {of}.")
    return Section(
        "Coverage",
        [
            *(tag("p", caveat) for caveat in caveats),
            table(["Result", "Method", "Time", "Share"], methods, (2, 3)),
            tag(
                "div",
                table(["Flags", "Meaning", "Longest", "Share"], _flag_rows(report), (2, 3)),
                css="small",
            ),
        ],
        Verdict(
            "good" if whole else "warn",
            share(covered_s, counted.sampled_s),
            " ".join([words, *caveats]),
        ),
    )


def _coverage_caveats(report: Report) -> Iterator[str]:
    summary = report.evaluation.as_read.counted
    # One period for each stretch is the spacing of the samples, not a gap.
    periods_s = sum(1 / stretch.provenance.rate_hz for stretch in report.interval.stretches)
    unsampled_s = summary.last_time_s - summary.first_time_s - summary.sampled_s
    if summary.flagged_s.get("clock_unset"):
        yield "The clock had not been set for part of it, so times may be wrong."
    elif unsampled_s > periods_s and not report.evaluation.is_weighted:
        yield f"A further {duration(unsampled_s)} has no samples, and is in no figure."
    over = [f.removesuffix("_over_range") for f in summary.flagged_s if f.endswith("_over_range")]
    if over:
        yield f"Over range: {', '.join(over)}. For an analyzer, 1065.550(a) repeats such a test."


def flow_method(report: Report) -> Verdict:
    summary, modes = report.evaluation.as_read.counted, report.evaluation.modes
    may_use_fuel = report.evaluation.in_use or all(mode.kind != "run" for mode in modes)
    used = {m: for_s for m in EXHAUST_METHODS if (for_s := summary.chosen_s["exhaust_method", m])}
    restrictions = [
        f"{_RESTRICTIONS[method]} It was used for {share(for_s, summary.sampled_s)} of the time."
        for method, for_s in used.items()
        if method in _RESTRICTIONS and not (method == "fuel" and may_use_fuel)
    ]
    if {"air", "dilute", "air_fuel"} & {*used} and _from_ecu(report, "air_flow"):
        restrictions.append("An ECU's air flow needs EPA's advance approval (1065.915(d)(5)(v)).")
    if "fuel" in used and not report.evaluation.in_use and _from_ecu(report, "fuel_flow"):
        restrictions.append("An ECU's fuel rate is allowed in field tests (1065.915(d)(5)(iv)).")
    if restrictions:
        return Verdict("warn", "restricted", " ".join(restrictions))
    if not used:
        return Verdict("none", "none", "No raw exhaust flow was known.")
    return Verdict("good", "allowed", " ".join(f"{_exhaust_words(report, m)}." for m in used))


def _from_ecu(report: Report, quantity: str) -> bool:
    return any(c.driver in ECU_DRIVERS for rig in report.rigs for c in rig.sources(quantity))
