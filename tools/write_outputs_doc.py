"""Writes the tables of docs/outputs.md from the code's own. Run it with `make docs`."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from exhaustd.gateway.server import GATEWAY_METRICS
from exhaustd.model.alerts import ALERT_KINDS
from exhaustd.model.fields import ALWAYS, CHANNEL_FLAGS, FLAGS, TOTALS, WHERE_POSSIBLE, Field
from exhaustd.publish.metrics import BASE_UNITS, OWN_METRICS
from exhaustd.publish.topics import TOPICS
from exhaustd.web.api import COMMANDS, QUESTIONS

PAGE = Path(__file__).parent.parent / "docs" / "outputs.md"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def fields(listed: Iterable[Field], ending: str = "") -> str:
    def row(field: Field) -> list[str]:
        metric = field.metric and f"`{field.metric}{BASE_UNITS[field.unit][0]}{ending}`"
        choices = f": {', '.join(f'`{c}`' for c in field.choices)}" if field.choices else ""
        return [f"`{field.name}`", field.unit, field.meaning + choices, metric or ""]

    return table(["Name", "Unit", "Meaning", "Metric, after `exhaustd_`"], map(row, listed))


def meanings(title: str, by_name: dict[str, str]) -> str:
    return table([title, "Meaning"], ((f"`{name}`", text) for name, text in by_name.items()))


def routes() -> str:
    handlers = {f"GET {path}": handler for path, handler in QUESTIONS.items()}
    handlers |= {f"POST {path}": handler for path, handler in COMMANDS.items()}
    return meanings("Route", {route: " ".join(h.__doc__.split()) for route, h in handlers.items()})


def topics() -> str:
    rows = (
        [f"`{name}`", f"QoS {topic.qos}{', retained' * topic.retained}", topic.meaning]
        for name, topic in TOPICS.items()
    )
    return table(["Topic", "Delivery", "Payload"], rows)


def payloads() -> str:
    rows = (
        [f"`{name}`", f"`{key}`", meaning]
        for name, topic in TOPICS.items()
        for key, meaning in topic.keys.items()
    )
    return table(["Topic", "Key", "Meaning"], rows)


def page() -> str:
    """The page, with what stands between each pair of markers made anew."""
    tables = {
        "always": fields(ALWAYS),
        "where-possible": fields(WHERE_POSSIBLE),
        "totals": fields(TOTALS.values(), "_total"),
        "flags": meanings("Flag", FLAGS),
        "channel-flags": meanings("Ending", CHANNEL_FLAGS),
        "alerts": meanings("Alert", ALERT_KINDS),
        "metrics": meanings("Metric, after `exhaustd_`", OWN_METRICS),
        "gateway": meanings("Metric, after `exhaustd_gateway_`", GATEWAY_METRICS),
        "topics": topics(),
        "payloads": payloads(),
        "routes": routes(),
    }
    return re.sub(
        r"(<!-- (\S+) -->\n).*?(<!-- end -->)",
        lambda marked: f"{marked[1]}{tables[marked[2]]}\n{marked[3]}",
        PAGE.read_text(encoding="utf-8"),
        flags=re.DOTALL,
    )


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
