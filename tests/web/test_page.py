import os
import re
import signal
from pathlib import Path

import pytest
from playwright.sync_api import expect
from pytest import approx

from exhaustd.config import load_config
from support.browsers import visit
from support.cells import CONFIG, quick_cell
from support.pages import DASH, NUMBER, axis_s, grams, pieces, press
from support.processes import EXHAUSTD, Daemon, free_port, wait_for
from support.stores import fill_store

MARKUP = '<img src=x onerror="alert(1)">'
GAS_ONLY = CONFIG.partition("[instruments.meter]")[0]


def demo_of(folder, *options):
    demo = Daemon(folder / "demo", free_port(), env=os.environ | {"TMPDIR": str(folder)})
    usual = ["--listen", f"127.0.0.1:{demo.port}", "--cycle", "steady", "--speed", "20"]
    demo.command = [*EXHAUSTD, "demo", *usual, *options]
    return demo


@pytest.fixture
def demo(tmp_path, request):
    # So large that it is found against the fuel, should a busy machine delay the baseline.
    options = getattr(request, "param", ("--fault", "co2-span:size=-15%"))
    with demo_of(tmp_path, *options) as demo:
        yield demo
        assert demo.stop() == 0


def test_the_demo_shows_its_odometer_a_trip_and_a_drift(browser, demo):
    with visit(browser, demo.url) as page:
        first_g = grams(page, "#odometer")
        wait_for(lambda: grams(page, "#odometer") > first_g)
        expect(page.locator("#trip-meter .value")).to_have_text(DASH)

        page.locator("#start-form").get_by_label("Name").fill(MARKUP)
        press(page, "Start trip")
        expect(page.locator("#running-name")).to_have_text(MARKUP)
        page.get_by_label("Point", exact=True).fill("<b>half load")
        press(page, "Average")
        expect(page.locator("#points strong")).to_have_text("1. <b>half load")
        expect(page.locator("#points summary span.note")).to_have_text("30 s \u00b7 weight\u00a01")
        press(page, "Stop trip")
        expect(page.locator("#trip-meter h2")).to_contain_text("Last trip")
        trip = demo.request("/api/v1/trips/1")[1]
        assert grams(page, "#trip-meter") == approx(trip["totals"]["co2_g"], abs=0.5)
        expect(page.locator("#trip-list .link")).to_have_text(MARKUP)
        with page.expect_download() as download:
            page.locator("#trip-list").get_by_role("button", name="Report").click()
        assert download.value.suggested_filename == "demo-trip-1.html"
        assert "&lt;b&gt;half load" in Path(download.value.path()).read_text()

        drift = page.locator(".alert", has_text="rq_drift, since")
        expect(drift).to_contain_text(re.compile("RQ is .* below .*CO2 span error"))
        expect(page.locator("#verdict")).to_have_text("Drifting")
        expect(page.locator("#plane")).to_contain_text("Fuel\u2019s line")
        drift.get_by_role("button", name="Acknowledge").click()
        expect(drift).to_contain_text("Acknowledged")

        press(page, "Reset baseline")
        press(page, "Cancel")
        raised = demo.status()["alerts"]["rq_drift"]
        assert raised["active"]
        press(page, "Reset baseline")
        press(page, "Reset")
        wait_for(lambda: demo.status()["alerts"]["rq_drift"]["since"] != raised["since"])


def test_it_opens_on_stored_history_and_survives_a_restart(browser, tmp_path):
    with quick_cell(tmp_path) as cell:
        config = load_config(cell.path)
        old_s = fill_store(config, 300, ago_s=3 * 86_400).time_s
        fill_store(config, 120, ago_s=30)
        with (
            cell.daemon() as daemon,
            visit(browser, daemon.url, tolerated=["net::ERR_"], timezone_id="Asia/Tokyo") as page,
        ):
            first_s, last_s = wait_for(lambda: pieces(page, "co2_g_s")[:-1])[0]
            assert last_s - first_s == approx(120, abs=3)
            press(page, "Start trip")
            before_g = grams(page, "#trip-meter")

            daemon.stop(signal.SIGKILL)
            expect(page.locator("#trouble")).to_contain_text("No connection")
            expect(page.locator("#odometer")).to_have_class(re.compile("stale"))
            expect(page.locator("#rq .note")).to_contain_text("stale")
            count = len(pieces(page, "co2_g_s"))
            daemon.start()
            expect(page.locator("#connection")).to_have_text("Live")
            expect(page.locator(".stale")).to_have_count(0)
            wait_for(lambda: grams(page, "#trip-meter") > before_g)
            wait_for(lambda: len(pieces(page, "co2_g_s")) > count, "the gap")

            press(page, "7 d")
            wait_for(lambda: any(first_s < old_s for first_s, _ in pieces(page, "co2_g_s")))
            press(page, "All")
            wait_for(lambda: old_s - 900 < axis_s(page)[0] < old_s)
            box = page.locator("#surface").bounding_box()
            page.mouse.move(box["x"] + 160, box["y"] + 50)
            page.mouse.down()
            page.mouse.move(box["x"] - 20, box["y"] + 50, steps=4)
            page.mouse.up()
            expect(page.locator("#strips-note")).to_contain_text("Paused")
            with page.expect_download() as download:
                page.click("#range-csv")
            assert len(Path(download.value.path()).read_text().splitlines()) == approx(3000, abs=50)


def test_on_a_phone_elsewhere_with_no_flow_and_a_silent_analyzer(browser, tmp_path):
    phone = {"viewport": {"width": 360, "height": 740}, "has_touch": True, "color_scheme": "dark"}
    phone["extra_http_headers"] = {"X-Forwarded-For": "192.0.2.1"}
    (tmp_path / "token").write_text("s3cret")
    with quick_cell(tmp_path, text=GAS_ONLY) as cell:
        cell.configure(http=cell.table["http"] | {"token_file": "token"})
        with (
            cell.daemon() as daemon,
            visit(browser, daemon.url, tolerated=["401"], **phone) as page,
        ):
            expect(page.locator("#rq .value")).to_have_text(NUMBER)
            expect(page.locator("#odometer, #exhaust_mol_s")).to_have_count(0)
            expect(page.locator("html")).to_have_class("dark")

            press(page, "Start trip")
            for token, words in (("guess", "needs the token"), ("s3cret", "wrong")):
                expect(page.locator("#token-reason")).to_contain_text(words)
                page.get_by_label("Token").fill(token)
                press(page, "Send")
            press(page, "Stop trip")
            wait_for(lambda: daemon.status()["trip"]["state"] == "ended")

            cell.unplug("bench")
            expect(page.locator("#rq .value")).to_have_text(DASH)
            expect(page.locator("#instruments .badge")).to_have_text(re.compile("down|stale"))
            wait_for(lambda: pieces(page, "rq"))
            assert page.evaluate("document.documentElement.scrollWidth") == 360


@pytest.mark.parametrize("demo", [("--fuel", "hydrogen")], indirect=True)
def test_on_hydrogen_fuel_and_water_stand_in_for_co2_and_rq(browser, demo):
    with visit(browser, demo.url) as page:
        titles = [
            "Fuel burnt",
            "Trip fuel",
            "Exhaust flow",
            "Fuel rate",
            "Water quotient",
            "Lambda",
        ]
        expect(page.locator(".tile h2")).to_have_text(titles)
        assert 0 < grams(page, "#odometer") <= demo.status()["totals"]["fuel_g"] + 1
        expect(page.locator("#water_quotient .note")).to_contain_text("2.000")  # 2 H2 + O2 = 2 H2O
        expect(page.locator("#comparison")).to_contain_text(re.compile(r"Water quotient[12]\.\d"))
        wait_for(lambda: pieces(page, "water_quotient"))
        assert not re.search("CO₂|RQ", page.inner_text("main"))
