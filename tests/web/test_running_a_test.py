"""A zero and span, and then a cycle, with nothing but the page."""

import re

import pytest
from playwright.sync_api import expect
from pytest import approx

from support.browsers import visit
from support.cells import quick_cell
from support.pages import press
from support.processes import wait_for

RIG = """
name = "cell"
fuel.preset = "diesel"
calibration = { correct = true, settle_s = 2 }

[test]
duration_s = 1
modes = [
    { label = "cruise", weight = 0.75, speed = "1550 rpm" },
    { label = "<i>rated", weight = 0.25, speed = "2400 rpm" },
]

[instruments.bench]
driver = "ak"
port = "/dev/ttyUSB0"
control = true
channels.co2 = { source = "AKON K1", unit = "%", basis = "dry", span_gas = 12 }
channels.o2 = { source = "AKON K2", unit = "%", basis = "dry", span_gas = 20 }

[instruments.dyno]
driver = "modbus"
port = "/dev/ttyUSB1"
baud = 115200
channels.fuel_flow = { source = "holding 0", type = "float32", order = "ABCD", unit = "g/s" }
channels.engine_speed = { source = "holding 2", type = "float32", order = "ABCD", unit = "rpm" }
channels.torque = { source = "holding 4", type = "float32", order = "ABCD", unit = "Nm" }
"""


@pytest.fixture(scope="module")
def daemon(tmp_path_factory):
    """Its CO2 analyzer reads 3 % high."""
    with quick_cell(tmp_path_factory.mktemp("cell"), text=RIG) as cell:
        read = cell.rig.read

        def drifted(label, t_s):
            value, status = read(label, t_s)
            return value * (1.03 if label == "bench.co2" else 1), status

        cell.rig.read = drifted
        with cell.daemon() as daemon:
            yield daemon
            assert "Traceback" not in daemon.log


def test_a_cycle_is_run_with_no_label_or_weight_typed(browser, daemon):
    with visit(browser, daemon.url, viewport={"width": 1280, "height": 800}) as page:
        mode, points = page.locator("#mode"), page.locator("#points > li")
        expect(mode).to_contain_text("mode 1: cruise")
        expect(page.locator("#readiness.good")).to_have_text("Steady")
        press(page, "Start trip")
        press(page, "Average mode 1")
        expect(mode).to_contain_text("mode 2: <i>rated")
        expect(page.locator("#mode-targets")).to_have_text(re.compile(r"2.400 rpm.*weight.0\.25"))
        expect(page.locator("#readiness.warn")).to_have_text("Not ready")
        expect(page.locator("#mode-doubts")).to_contain_text("off its speed")
        press(page, "Average mode 2")
        expect(points.first).to_contain_text(re.compile("Mode 2.*off its speed"))
        expect(mode).to_contain_text("every mode is taken")
        press(page, "Average")
        expect(page.locator("#message")).to_contain_text("Pick one to redo it")

        page.get_by_role("button", name="Mode 1, cruise, taken").press("Enter")
        press(page, "Redo mode 1")
        expect(points).to_have_count(3)
        expect(points.last).to_contain_text("replaced")
        press(page, "Stop trip")
        expect(mode).to_contain_text("mode 1: cruise")
        wait_for(lambda: daemon.status()["trip"]["state"] == "ended")
        trip = daemon.request("/api/v1/trips/1")[1]
        taken = [(each["mode"], each["weight"], each["asked_s"]) for each in trip["points"]]
        assert taken == [(1, 0.75, 1), (2, 0.25, 1), (1, 0.75, 1)]

        press(page, "Trip 1")
        expect(page.locator("#trip-doubts")).to_contain_text("Mode 2 (<i>rated) is off its speed")
        text = page.locator("#composite-figures dd").last.text_content()
        value, bound = map(float, re.fullmatch(r"(\S+) ± (\S+) g/kWh", text).groups())
        rates = [name for name in ("co2_tailpipe_g_s", "co2_g_s") if name in trip["composite"]]
        assert value == approx(trip["composite"][rates[0]]["g_kwh"], abs=0.5)
        assert bound == approx(trip["composite_uncertainty"][rates[0]], abs=0.5)


def test_a_check_waits_is_cancelled_and_then_finds_and_charts_a_drift(browser, daemon):
    with visit(browser, daemon.url, timezone_id="America/St_Johns") as page:
        state = page.locator("#check-state")

        def ask_for_a_check():
            page.press("#run-check", "Enter")
            press(page, "Check")

        daemon.request("/api/v1/trips/start", {})
        ask_for_a_check()
        expect(page.locator("#check-times")).to_have_text(re.compile(r"Waiting for trip \d to end"))
        press(page, "Cancel check")
        expect(page.locator("#run-check")).to_be_visible()
        press(page, "Stop trip")
        expect(page.locator("#start-form")).to_be_visible()
        assert daemon.request("/api/v1/calibration")[1] == []

        ask_for_a_check()
        press(page, "Zero and span")
        expect(state).to_have_text("Corrected")
        expect(page.locator("#check-corrections")).to_contain_text(re.compile(r"CO₂.*span \+[23]"))
        expect(page.locator("#check-story")).to_contain_text("% high")
        expect(page.locator("#check-charts .head strong:first-child")).to_have_text(["CO₂", "O₂"])
        script = "plots => plots.map(plot => plot.data.map(line => line.y.at(-1)))"
        co2, o2 = page.eval_on_selector_all("#check-charts .js-plotly-plot", script)
        assert [*co2, *o2] == approx([0, 3, 0, 0], abs=0.4)
