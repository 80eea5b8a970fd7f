"""A real Prometheus, on the config and rules that are shipped."""

import asyncio
import json
import math
import re
from contextlib import ExitStack

import pytest
from tools import write_dashboards

from exhaustd.config import load_config
from exhaustd.simulation import make_rig
from support.cells import Cell, until
from support.processes import Mosquitto, wait_for
from support.prometheus import SHIPPED, GatewayProcess, Prometheus, engine_config, promtool

# Drift takes minutes to show, so time runs fast, and a reading is held through a busy moment.
SPEED = 40
ENGINE = engine_config(poll_hz=1, max_age_s=120)


class Swappable:
    """A rig whose fault begins when the test says so."""

    def __init__(self, rig):
        self.rig = rig

    def __getattr__(self, name):
        return getattr(self.rig, name)


def dashboard(which):
    return json.loads((SHIPPED / f"grafana/{which}.json").read_text())


def queries(which, name):
    """As Grafana would send them."""
    variables = {"$name": name, "$__range": "3600s", "$__rate_interval": "1m"}
    for panel in dashboard(which)["panels"]:
        for target in panel.get("targets", ()):
            expression = target["expr"]
            for variable, value in variables.items():
                expression = expression.replace(variable, value)
            yield expression


def unanswered(prometheus, expressions):
    return [
        expression
        for expression in expressions
        if not any(math.isfinite(value) for _, value in prometheus.query(expression))
    ]


async def test_one_daemon_directly_and_one_through_the_gateway(tmp_path):
    with ExitStack() as stack:
        broker, own_broker = (stack.enter_context(Mosquitto(tmp_path)) for _ in range(2))
        gateway = stack.enter_context(GatewayProcess(tmp_path, broker.url))
        cell, van = (
            Cell(tmp_path / name, ENGINE, speed=SPEED, name=name, rate_hz=1, mqtt={"url": to.url})
            for name, to in (("cell", own_broker), ("van", broker))
        )
        drifted = make_rig(load_config(van.path), cycle="steady", faults=["co2-span:at=0s"])
        van.rig = Swappable(van.rig)
        for each in (cell, van):
            stack.enter_context(each)
        prometheus = stack.enter_context(Prometheus(tmp_path, [cell.port], gateway.port, "1s"))
        async with cell.service(cell.clock), van.service(van.clock) as service:
            await until(lambda: service.status()["drift"]["state"] == "ok")
            van.rig.rig = drifted
            await asyncio.to_thread(check_prometheus, prometheus)
        assert gateway.stop() == 0


def check_prometheus(prometheus):
    firing = 'ALERTS{alertname="ExhaustdRqDrift", alertstate="firing"}'
    assert [labels["name"] for labels, _ in wait_for(lambda: prometheus.query(firing))] == ["van"]
    waiting = [*queries("cell", "cell"), *queries("cell", "van"), *queries("fleet", ".+")]

    def all_answered():
        waiting[:] = unanswered(prometheus, waiting)
        return not waiting

    wait_for(all_answered, waiting)
    daemons = prometheus.query("last_over_time(exhaustd_samples_total[1m])")
    jobs = {labels["name"]: labels["job"] for labels, _ in daemons}
    assert jobs == {"cell": "exhaustd", "van": "exhaustd-gateway"}
    assert unanswered(prometheus, queries("cell", "nobody")) == list(queries("cell", "nobody"))


def test_the_rules_pass_their_own_tests_and_each_has_one():
    folder = SHIPPED / "prometheus"
    assert promtool("check", "config", folder / "prometheus.yml") is None
    assert promtool("test", "rules", folder / "rules_test.yml") is None
    rules = re.findall(r"- alert: (\w+)", (folder / "rules.yml").read_text())
    firing = re.findall(r"alertname: (\w+)\n +exp_alerts", (folder / "rules_test.yml").read_text())
    assert set(rules) == set(firing)


def test_the_dashboards_are_as_the_tool_writes_them():
    for path, text in write_dashboards.files():
        assert path.read_text() == text


@pytest.mark.parametrize("which", ["cell", "fleet"])
def test_panels_tile_the_grid_and_name_no_data_source_of_ours(which):
    panels = dashboard(which)["panels"]
    squares = [
        (at["x"] + x, at["y"] + y)
        for at in (panel["gridPos"] for panel in panels)
        for x in range(at["w"])
        for y in range(at["h"])
    ]
    assert sorted(squares) == [(x, y) for x in range(24) for y in range(len(squares) // 24)]
    variables = {each["name"] for each in dashboard(which)["templating"]["list"]}
    assert set(re.findall(r"\$\{?([a-z]\w*)", json.dumps(panels))) == variables
    assert {panel["datasource"]["uid"] for panel in panels if "targets" in panel} == {
        "${datasource}"
    }
