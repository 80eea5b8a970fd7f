"""Writes the Grafana dashboards in config/grafana. Run it after changing a panel here."""

import json
import re
from itertools import count
from pathlib import Path
from string import ascii_uppercase

FOLDER = Path(__file__).parent.parent / "config" / "grafana"
SOURCE = {"type": "prometheus", "uid": "${datasource}"}
G_S, MOL_S = "suffix: g/s", "suffix: mol/s"
TO_CELL = "/d/exhaustd-cell?var-name=${__value.text:percentencode}&${datasource:queryparam}"


def words(*pairs):
    """The text and colour of the values 0, 1, 2 and so on."""
    options = {str(n): {"text": text, "color": color} for n, (text, color) in enumerate(pairs)}
    return [{"type": "value", "options": options}]


def steps(*colors):
    """The colour from 0, and the one from 1."""
    levels = [{"color": color, "value": n or None} for n, color in enumerate(colors)]
    return {"mode": "absolute", "steps": levels}


REPORTING = words(("silent", "orange"), ("reporting", "green"))
DRIFT_STATES = {"no_verdict": "orange", "learning": "blue", "ok": "green", "drifting": "red"}
DRIFT = words(*((state.replace("_", " "), color) for state, color in DRIFT_STATES.items()))
DRIFT_CODE = " or ".join(
    f'{code} * max by (name) (exhaustd_drift_state{{state="{state}", @}} == 1)'
    for code, state in enumerate(DRIFT_STATES)
)
STEADY = "(<drift_rq> or <drift_water_quotient>)"
BASELINE = "(<drift_baseline_rq> or <drift_baseline_water_quotient>)"
DRIFT_OFFSET = f"{STEADY} / {BASELINE} - 1"
QUOTIENTS = {"RQ": "respiratory_quotient", "Water quotient": "water_quotient"}
ALERT_COUNT = "sum by (name) (max by (name, alert) (exhaustd_alert_active{@}))"


def promql(short, selector):
    """<x> is a metric, <+x> its rise over the range shown, and @ the chosen daemons.

    Each is taken by name, so that a daemon that is scraped twice is counted once.
    """
    short = re.sub(r"<\+(\w+)>", r"max by (name) (increase(exhaustd_\1{@}[$__range]))", short)
    return re.sub(r"<(\w+)>", r"max by (name) (exhaustd_\1{@})", short).replace("@", selector)


def panel(kind, title, width, queries, options, *, instant=False, about="", **defaults):
    targets = [
        {"refId": letter, "datasource": SOURCE, "expr": expr, "legendFormat": legend}
        | {"instant": instant, "range": not instant}
        for letter, (legend, expr) in zip(ascii_uppercase, queries.items(), strict=False)
    ]
    return {
        "type": kind,
        "title": title,
        "description": about,
        "gridPos": {"w": width},
        "datasource": SOURCE,
        "targets": targets,
        "options": options,
        "fieldConfig": {"defaults": defaults, "overrides": []},
    }


def stat(title, expr, unit="none", width=4, **more):
    """An instant query, so that a value that has gone shows as unknown and not as its last."""
    options = {"reduceOptions": {"calcs": ["last"]}, "graphMode": "none", "colorMode": "value"}
    more = {"thresholds": steps("text"), "noValue": "unknown", "unit": unit} | more
    return panel("stat", title, width, {title: expr}, options, instant=True, **more)


def chart(title, unit, queries, width=8, **more):
    legend = {"showLegend": True, "displayMode": "list", "placement": "bottom"}
    options = {"legend": legend, "tooltip": {"mode": "multi", "sort": "desc"}}
    more |= {"custom": {"spanNulls": False, "fillOpacity": 6, "showPoints": "never"}}
    color = {"mode": "palette-classic"}
    return panel("timeseries", title, width, queries, options, unit=unit, color=color, **more)


def timeline(title, queries, mappings, width=8):
    options = {"mergeValues": True, "showValue": "auto", "legend": {"showLegend": False}}
    color = {"mode": "fixed", "fixedColor": "gray"}
    return panel("state-timeline", title, width, queries, options, mappings=mappings, color=color)


def table(title, width, columns, labels):
    """A column is its query and its field's properties. `labels` renames the labels."""
    queries = {name: expr for name, (expr, _) in columns.items()}
    made = panel("table", title, width, queries, {"showHeader": True}, instant=True, noValue="-")
    names = dict(labels)
    for target in made["targets"]:
        target["format"] = "table"
        value = f"Value #{target['refId']}" if len(columns) > 1 else "Value"
        names[value] = target["legendFormat"]
    organize = {"excludeByName": {"Time": True}, "renameByName": names}
    made["transformations"] = [
        {"id": "merge", "options": {}},
        {"id": "organize", "options": organize},
    ]
    properties = {name: own for name, (_, own) in columns.items()}
    properties[labels["name"]] = {"links": [{"title": "Open its dashboard", "url": TO_CELL}]}
    made["fieldConfig"]["overrides"] = [
        {
            "matcher": {"id": "byName", "options": name},
            "properties": [{"id": key, "value": value} for key, value in own.items()],
        }
        for name, own in properties.items()
    ]
    return made


def coloured(mappings):
    return {"mappings": mappings, "custom.cellOptions": {"type": "color-text"}}


def per_second(metric, by="name"):
    return f"max by ({by}) (rate(exhaustd_{metric}{{@}}[$__rate_interval]))"


def those_present(metrics):
    """One query, with a line for each of the metrics that the daemon has."""
    named = (
        f'label_replace(<{metric}>, "what", "{what}", "", "")' for what, metric in metrics.items()
    )
    return {"{{what}}": " or ".join(named)}


def gases(*names):
    return those_present({name: f"{name.lower()}_grams_per_second" for name in names})


def quotient_stat():
    """It takes its title from the series."""
    made = stat("", "", width=3, decimals=3)
    ((legend, expr),) = those_present(QUOTIENTS).items()
    made["targets"][0] |= {"legendFormat": legend, "expr": expr}
    made["options"]["textMode"] = "value_and_name"
    return made


def cell_rows():
    yield 4, [
        stat("CO2 odometer", "<co2_grams_total> / 1000", "suffix: kg", decimals=1),
        stat("CO2 in this range", "<+co2_grams_total>", "massg", decimals=2),
        stat("Exhaust flow", "<exhaust_flow_moles_per_second>", MOL_S, decimals=2),
        quotient_stat(),
        stat("Lambda", "<lambda>", width=3, decimals=2),
        stat("Drift", DRIFT_CODE, width=3, mappings=DRIFT),
        stat("Daemon", "<up>", width=3, mappings=REPORTING),
    ]  # fmt: skip
    yield "Flows"
    co2 = {"at each scrape": "<co2_grams_per_second>", "mean": per_second("co2_grams_total")}
    yield 8, [
        chart("CO2", G_S, co2, about="The mean is the odometer's, so it misses no transient."),
        chart("Exhaust flow, wet", MOL_S, {"exhaust": "<exhaust_flow_moles_per_second>"}),
        chart("Fuel", G_S, {"fuel": "<fuel_grams_per_second>"}),
    ]  # fmt: skip
    yield "Drift"
    rq = {
        **those_present(QUOTIENTS),
        "steady median": STEADY,
        "baseline": BASELINE,
        "the fuel's": "<water_quotient_expected> or <respiratory_quotient_expected>",
    }
    offset = {
        "from baseline": DRIFT_OFFSET,
        "upper limit": "<drift_limit_ratio>",
        "lower limit": "-<drift_limit_ratio>",
    }
    yield 9, [
        chart("RQ, or the water quotient", "none", rq, 12, decimals=3),
        chart("Against its limits", "percentunit", offset, 12, about="Only in steady running."),
    ]  # fmt: skip
    yield "Gas and engine"
    dry = those_present(
        {"CO2, dry": "co2_dry_ratio", "O2, dry": "o2_dry_ratio", "water": "h2o_wet_ratio"}
    )
    power = {"brake": "<brake_power_watts>", "heat release, LHV": "<heat_lhv_watts>"}
    yield 8, [
        chart("Main gases", "percentunit", dry, 6),
        chart("Lambda", "none", {"lambda": "<lambda>"}, 6),
        chart("Pollutants", G_S, gases("NOx", "CO", "THC", "H2", "NH3", "N2O"), 6),
        chart("Power", "watt", power, 6),
    ]  # fmt: skip
    yield "Health"
    instruments = "max by (instrument) (exhaustd_instrument_up{@} + 2 * exhaustd_instrument_asleep)"
    states = words(("down", "red"), ("up", "green"), ("asleep", "blue"))
    alerts = {"{{alert}}": "max by (alert) (exhaustd_alert_active{@})"}
    yield 7, [
        timeline("Instruments", {"{{instrument}}": instruments}, states, 12),
        timeline("Alerts", alerts, words(("clear", "green"), ("raised", "red")), 12),
    ]  # fmt: skip
    covered = {
        name: per_second(f"{name}_method_seconds_total")
        for name in ("fuel", "gas", "lambda", "totalizer")
    } | {"uncovered": per_second("uncovered_seconds_total")}
    yield 7, [
        chart("What moved the odometer", "percentunit", covered, min=0),
        chart("MQTT backlog", "suffix: samples", {"backlog": "<mqtt_backlog_samples>"}, min=0),
        chart("Dropped", "suffix: /s", {"{{what}}": per_second("dropped_total", "what")}, min=0),
    ]  # fmt: skip


def fleet_rows():
    drifting = 'sum(max by (name) (exhaustd_alert_active{alert=~"rq_drift|water_drift", @}))'
    yield 4, [
        stat("Reporting", "sum(<up>)", width=3),
        stat("Silent", "sum(1 - <up>)", width=3),
        stat("Drifting", drifting, width=3, thresholds=steps("green", "red")),
        stat("Alerts", f"sum({ALERT_COUNT})", width=3, thresholds=steps("green", "orange")),
        stat("CO2 in this range", "sum(<+co2_grams_total>) / 1000", "suffix: kg", decimals=1),
        stat("Fuel in this range", "sum(<+fuel_grams_total>) / 1000", "suffix: kg", decimals=1),
        stat("Distance in this range", "sum(<+distance_meters_total>) / 1000", "suffix: km"),
    ]  # fmt: skip
    kg = {"unit": "suffix: kg", "decimals": 1}
    columns = {
        "State": ("<up>", coloured(REPORTING)),
        "Last report": ("<commit_timestamp_seconds> * 1000", {"unit": "dateTimeFromNow"}),
        "Drift": (DRIFT_CODE, coloured(DRIFT)),
        "From baseline": (DRIFT_OFFSET, {"unit": "percentunit", "decimals": 2}),
        "Alerts": (ALERT_COUNT, {"decimals": 0}),
        "CO2 in range": ("<+co2_grams_total> / 1000", kg),
        "CO2 per km": (
            "<+co2_grams_total> / (<+distance_meters_total> / 1000 > 0.1)",
            {"unit": "suffix: g/km", "decimals": 0},
        ),
        "CO2 odometer": ("<co2_grams_total> / 1000", kg),
        "Uncovered in range": ("<+uncovered_seconds_total>", {"unit": "s"}),
    }
    yield 11, [table("Daemons", 24, columns, {"name": "Name"})]
    yield "Emissions and drift"
    worst = f"({DRIFT_OFFSET}) and topk(10, abs({DRIFT_OFFSET}))"
    standing = "max by (name, alert) (exhaustd_alert_active{@}) == 1"
    alerts = {"State": (standing, coloured(words(("clear", "green"), ("raised", "red"))))}
    yield 9, [
        chart("CO2 of those reporting", G_S, {"CO2": "sum(<co2_grams_per_second>)"}),
        chart("Drift from baseline, the ten furthest", "percentunit", {"{{name}}": worst}),
        table("Standing alerts", 8, alerts, {"name": "Name", "alert": "Alert"}),
    ]  # fmt: skip
    yield "Links"
    backlogs = {"{{name}}": "topk(10, <mqtt_backlog_samples>)"}
    messages = {
        "received": "sum(rate(exhaustd_gateway_messages_total[$__rate_interval]))",
        "rejected": "sum(rate(exhaustd_gateway_rejected_messages_total[$__rate_interval]))",
    }
    connected = {"{{instance}}": "exhaustd_gateway_broker_connected"}
    yield 7, [
        chart("MQTT backlog, the ten largest", "suffix: samples", backlogs, min=0),
        chart("Gateway messages", "suffix: /s", messages, min=0),
        timeline("Gateway to broker", connected, words(("lost", "red"), ("connected", "green"))),
    ]  # fmt: skip


def laid_out(rows, selector):
    """A row is a heading, or a height with panels that fill the grid's 24 columns."""
    ids, y = count(1), 0
    for row in rows:
        heading = {"type": "row", "title": row, "collapsed": False, "gridPos": {"w": 24}}
        height, panels = (1, [heading]) if isinstance(row, str) else row
        x = 0
        for each in panels:
            each["gridPos"] |= {"h": height, "x": x, "y": y}
            x += each["gridPos"]["w"]
            for target in each.get("targets", ()):
                target["expr"] = promql(target["expr"], selector)
            yield {"id": next(ids), **each}
        y += height


def dashboard(which, rows, since):
    is_fleet = which == "fleet"
    source = {"name": "datasource", "label": "Prometheus", "type": "datasource"}
    names = {
        "name": "name",
        "label": "Name",
        "type": "query",
        "datasource": SOURCE,
        "query": "label_values(exhaustd_samples_total, name)",
        "refresh": 2,
        "sort": 1,
    }
    if is_fleet:
        names |= {"multi": True, "includeAll": True, "allValue": ".+"}
        names |= {"current": {"text": "All", "value": "$__all"}}
    return {
        "uid": f"exhaustd-{which}",
        "title": f"exhaustd: {which}",
        "tags": ["exhaustd"],
        "schemaVersion": 39,
        "graphTooltip": 1,
        "refresh": "1m" if is_fleet else "10s",
        "time": {"from": f"now-{since}", "to": "now"},
        "links": [{"type": "dashboards", "tags": ["exhaustd"], "keepTime": True}],
        "templating": {"list": [source | {"query": "prometheus"}, names]},
        "panels": list(laid_out(rows, 'name=~"$name"' if is_fleet else 'name="$name"')),
    }


def files():
    for which, rows, since in (("cell", cell_rows(), "1h"), ("fleet", fleet_rows(), "24h")):
        yield FOLDER / f"{which}.json", json.dumps(dashboard(which, rows, since), indent=2) + "\n"


if __name__ == "__main__":
    for path, text in files():
        path.write_text(text, encoding="utf-8")
