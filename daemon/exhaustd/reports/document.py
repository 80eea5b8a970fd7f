"""The report as a whole: its first page, its sections in order, and the file."""

import json
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.resources import files
from itertools import count
from pathlib import Path
from typing import Any

from plotly.offline import get_plotlyjs

from exhaustd.config.text import without_passwords
from exhaustd.history.averages import NO_MARKS, Marks
from exhaustd.history.differences import listed
from exhaustd.history.exports import replacing
from exhaustd.history.interval import Interval, Stretch
from exhaustd.model.samples import Samples, format_time
from exhaustd.reports import checks, coverage, results
from exhaustd.reports.assumptions import assumptions
from exhaustd.reports.charts import MOST_AUX_LINES
from exhaustd.reports.check_charts import check_panels
from exhaustd.reports.final import result_block
from exhaustd.reports.in_use import in_use_block, in_use_section
from exhaustd.reports.markup import (
    Content,
    Html,
    Section,
    Verdict,
    badge,
    duration,
    note,
    readable,
    tag,
)
from exhaustd.reports.modes import mode_sections
from exhaustd.reports.report import Report, report_on
from exhaustd.reports.route import route_section
from exhaustd.reports.uncertainty import uncertainty
from exhaustd.system.errors import InputError
from exhaustd.system.version import VERSION

# The file can reach nothing outside itself, whatever it holds.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_URGENCY = {"bad": 0, "warn": 1, "good": 2, "none": 3}
_NOTICE = (
    "exhaustd monitors; it does not certify. These figures follow equations of 40 CFR part 1065, "
    "but are not the result of a test under it."
)


def write_report(
    interval: Interval,
    path: Path,
    title: str | None = None,
    extra: Sequence[Section] = (),
    blocks: Iterable[tuple[Stretch, Samples]] | None = None,
    marks: Marks = NO_MARKS,
) -> Report:
    """`extra` sections come first. Raises InputError and ServiceError."""
    with _writing(path) as write:
        report = report_on(interval, marks, blocks)
        write(_page(report, title or interval.config.name, extra))
    return report


def write_sections(
    path: Path, title: str, result: Html | None, sections: Sequence[Section]
) -> None:
    """A report with no samples behind it. Raises InputError and ServiceError."""
    heading = tag(
        "header", *_heading(title), result, _verdicts(sections), tag("p", _NOTICE, css="notice")
    )
    with _writing(path) as write:
        write(_document(title, heading, *map(_section, count(), sections)))


@contextmanager
def _writing(path: Path) -> Iterator[Callable[[Html], object]]:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            str(path), "A report is HTML. End the name with .html, and print it for a PDF."
        )
    with replacing(path) as draft:
        yield lambda page: draft.write_text(
            f"<!DOCTYPE html>\n{page.source}\n", encoding="utf-8", errors="replace"
        )


def _page(report: Report, title: str, extra: Sequence[Section]) -> Html:
    charts = report.charts.data(report.alerts, report.summary.median)
    evaluation, of_checks = report.evaluation, check_panels(report.interval)
    sections = [
        *extra,
        *mode_sections(evaluation.as_read.points(), evaluation.marks.cycle, report.rigs),
        in_use_section(evaluation.in_use),
        results.masses(report),
        uncertainty(report),
        results.fuel_and_energy(report),
        route_section(report.route),
        _chart_section([panel["title"] for panel in charts["panels"]], charts["axis"]["title"]),
        Section("Exhaust flow method", [], coverage.flow_method(report)),
        coverage.coverage(report),
        checks.alerts(report),
        checks.carbon_balance(report),
        checks.zero_and_span(report, [panel["title"] for panel in of_checks]),
        checks.drift(report),
        Section(
            "How this was made",
            list(_provenance(report.interval)),
            _config_verdict(report.interval),
        ),
    ]
    charts["panels"] += of_checks
    chart_data = Html(json.dumps(charts, allow_nan=False).replace("<", r"\u003c"))
    return _document(
        title,
        _first_page(report, title, sections),
        *(_section(number, each) for number, each in enumerate(sections) if any(each.body)),
        tag("script", chart_data, type="application/json", id="chart-data"),
        tag("script", Html(get_plotlyjs())),
        tag("script", _asset("charts.js")),
    )


def _document(title: str, *body: Html) -> Html:
    head = tag(
        "head",
        Html('<meta charset="utf-8">'),
        Html('<meta name="viewport" content="width=device-width, initial-scale=1">'),
        Html(f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'),
        tag("title", f"{title}: exhaust report"),
        tag("style", _asset("report.css")),
    )
    return tag("html", head, tag("body", *body), lang="en")


def _heading(title: str) -> list[Html]:
    return [tag("p", "Exhaust report", css="kicker"), tag("h1", title)]


def _asset(name: str) -> Html:
    return Html(files("exhaustd.reports").joinpath(name).read_text(encoding="utf-8"))


def _section(number: int, section: Section) -> Html:
    return tag("section", tag("h2", section.title), *section.body, id=f"section-{number}")


def _first_page(report: Report, title: str, sections: Sequence[Section]) -> Html:
    interval, summary = report.interval, report.summary
    zone = " UTC" * interval.dated
    facts = {
        "From": readable(interval.moment(summary.first_time_s)) + zone,
        "To": readable(interval.moment(summary.last_time_s)) + zone,
        "Sampled": duration(summary.sampled_s),
        "Samples": f"{summary.samples:,}",
        "Source": interval.source + ", recomputed" * bool(interval.recorded),
    }
    evaluation = report.evaluation
    shares = evaluation.drift.uncorrected_share if evaluation.drift else {}
    corrected = [gas for gas, share in shares.items() if share < 1]
    result = result_block(
        evaluation.result, evaluation.modes, evaluation.marks.cycle, report.rigs, corrected
    )
    assumed = [tag("li", sentence) for sentence in assumptions(report)]
    return tag(
        "header",
        *_heading(title),
        tag("dl", *(tag("div", tag("dt", k), tag("dd", v)) for k, v in facts.items()), css="facts"),
        in_use_block(evaluation.in_use),
        result,
        None if evaluation.is_weighted else results.headline(report, has_result=bool(result)),
        _verdicts(sections),
        tag("div", tag("h2", "Assumptions"), tag("ul", *assumed)) if assumed else None,
        tag("p", _NOTICE, css="notice"),
    )


def _verdicts(sections: Sequence[Section]) -> Html:
    """What went wrong comes first."""
    given = [(number, s.title, s.verdict) for number, s in enumerate(sections) if s.verdict]
    rows = (
        tag(
            "tr",
            tag("td", tag("a", title, href=f"#section-{number}")),
            tag("td", badge(verdict.tone, verdict.word)),
            tag("td", verdict.detail),
        )
        for number, title, verdict in sorted(given, key=lambda each: _URGENCY[each[2].tone])
    )
    return tag("div", tag("h2", "Checks"), tag("div", tag("table", *rows), css="table verdicts"))


def _chart_section(titles: Sequence[str], axis_title: str) -> Section:
    if not titles:
        return Section("Charts", [])
    words = (
        f"Along the bottom: {axis_title}. A gap is an unknown value. A long series is thinned to "
        "the lowest and highest value of each moment. Red shading is a drift alert. "
        f"Of logged channels, the first {MOST_AUX_LINES} are drawn; an export has them all."
    )
    return Section(
        "Charts",
        [
            tag("noscript", tag("p", "The charts need JavaScript.")),
            *(tag("figure", tag("figcaption", title), tag("div", css="plot")) for title in titles),
            note(words),
            tag("p", "Drag to zoom, and double-click to go back.", css="note screen"),
        ],
    )


def _provenance(interval: Interval) -> Iterator[Content]:
    written = readable(str(format_time(time.time())))
    yield tag("p", f"Written by exhaustd {VERSION} on {written} UTC.")
    yield from (tag("p", without_passwords(words)) for words in interval.notes)
    made = "Recomputed" if interval.recorded else "Computed"
    for verb, each in ((made, interval), ("First recorded", interval.recorded)):
        if not each:
            continue
        for stretch, rig in zip(each.by_rig, each.applied(), strict=True):
            provenance = stretch.provenance
            name, rate_hz = Path(provenance.config_path).name, provenance.rate_hz
            yield tag(
                "h3", f"{verb} by exhaustd {provenance.version} at {rate_hz:g} Hz with {name}"
            )
            yield tag("p", applied_words(rig))
            yield tag("pre", provenance.config_text)


def applied_words(rig: Mapping[str, Any]) -> str | None:
    periods = [
        f"from {readable(each['from'] or 'an unknown time')} "
        + (f"to {readable(each['to'])}" if each["to"] else "on")
        for each in rig.get("applied", ())
    ]
    return f"Rig {rig['rig']} applied {', and '.join(periods)}." if periods else None


def _config_verdict(interval: Interval) -> Verdict | None:
    if interval.recorded or not interval.config_changes:
        return None
    words = f"These figures are as recorded. The config now has {listed(interval.config_changes)}."
    return Verdict("warn", "config differs", words)
