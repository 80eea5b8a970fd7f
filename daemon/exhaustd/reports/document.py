"""The report as a whole: its first page, its sections in order, and the file."""

import json
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from importlib.resources import files
from itertools import count
from pathlib import Path

from plotly.offline import get_plotlyjs

from exhaustd.history.config_text import shareable_text, without_passwords
from exhaustd.history.exports import replacing
from exhaustd.history.interval import Interval
from exhaustd.model.samples import format_time
from exhaustd.reports import checks, coverage, results
from exhaustd.reports.findings import Findings, findings_of
from exhaustd.reports.markup import Content, Html, Section, badge, duration, note, readable, tag
from exhaustd.system.errors import InputError
from exhaustd.system.version import VERSION

# The file can reach nothing outside itself, whatever it holds.
_POLICY = "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data:"
_NOTICE = (
    "exhaustd monitors; it does not certify. These figures follow equations of 40 CFR part 1065, "
    "but are not the result of a test under it."
)


def write_report(
    interval: Interval, path: Path, title: str | None = None, extra: Sequence[Section] = ()
) -> Findings:
    """`extra` sections come after the masses. Raises InputError and ServiceError."""
    with _writing(path) as write:
        findings = findings_of(interval)
        write(_page(findings, title or interval.config.name, extra))
    return findings


def write_sections(path: Path, title: str, sections: Sequence[Section]) -> None:
    """A report with no samples behind it. Raises InputError and ServiceError."""
    heading = tag("header", *_heading(title), tag("p", _NOTICE, css="notice"))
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


def _page(findings: Findings, title: str, extra: Sequence[Section]) -> Html:
    charts = findings.charts.data(findings.alerts, findings.tally.rq.median())
    sections = [
        results.masses(findings),
        *extra,
        results.fuel_and_energy(findings),
        _chart_section([panel["title"] for panel in charts["panels"]], charts["axis"]["title"]),
        Section("Exhaust flow method", [], coverage.flow_method(findings)),
        coverage.coverage(findings),
        checks.alerts(findings),
        checks.carbon_balance(findings),
        checks.drift(findings),
        Section("How this was made", list(_provenance(findings.interval))),
    ]
    chart_data = Html(json.dumps(charts, allow_nan=False).replace("<", r"\u003c"))
    return _document(
        title,
        _first_page(findings, title, sections),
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


def _first_page(findings: Findings, title: str, sections: Sequence[Section]) -> Html:
    interval, tally = findings.interval, findings.tally
    zone = " UTC" * interval.dated
    facts = {
        "From": readable(interval.moment(tally.first_time_s)) + zone,
        "To": readable(interval.moment(tally.last_time_s)) + zone,
        "Sampled": duration(tally.sampled_s),
        "Samples": f"{tally.samples:,}",
        "Source": interval.source + ", recomputed" * bool(interval.recorded_with),
    }
    verdicts = (
        tag(
            "tr",
            tag("td", tag("a", section.title, href=f"#section-{number}")),
            tag("td", badge(verdict.tone, verdict.word)),
            tag("td", verdict.detail),
        )
        for number, section in enumerate(sections)
        if (verdict := section.verdict)
    )
    return tag(
        "header",
        *_heading(title),
        tag("dl", *(tag("div", tag("dt", k), tag("dd", v)) for k, v in facts.items()), css="facts"),
        results.headline(findings),
        tag("div", tag("table", *verdicts), css="table verdicts"),
        tag("p", _NOTICE, css="notice"),
    )


def _chart_section(titles: Sequence[str], axis_title: str) -> Section:
    if not titles:
        return Section("Charts", [])
    words = (
        f"Along the bottom: {axis_title}. A gap is an unknown value. A long series is thinned to "
        "the lowest and highest value of each moment. Red shading is a drift alert."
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
    made = "Recomputed" if interval.recorded_with else "Computed"
    for verb, stretches in ((made, interval.makers), ("First recorded", interval.recorded_with)):
        for stretch in stretches:
            name, setup = Path(stretch.setup.config_path).name, stretch.setup
            yield tag(
                "h3", f"{verb} by exhaustd {setup.version} at {setup.rate_hz:g} Hz with {name}"
            )
            yield tag("pre", shareable_text(stretch.load_config()))
