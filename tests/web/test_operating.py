"""An operator's day at one daemon, with mouse, keyboard and finger, and instruments that fail."""

import csv
import re
import signal
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pytest
from playwright.sync_api import expect
from pytest import approx

from exhaustd.config import load_config
from exhaustd.instruments import Status
from exhaustd.model.fields import TOTALS
from exhaustd.reports.markup import duration
from support.browsers import visit
from support.cells import CONFIG, quick_cell, standing
from support.pages import DASH, NUMBER, axis_s, grams, place_of, press, swipe
from support.processes import exhaustd, exhaustd_json, wait_for
from support.stores import fill_store

ZONE = "Asia/Kathmandu"
LAPTOP = {"viewport": {"width": 1280, "height": 800}, "timezone_id": ZONE}
PHONE = {"viewport": {"width": 390, "height": 844}, "has_touch": True, "is_mobile": True}
RIG = (
    CONFIG.replace('"AKON K2",', '"AKON K2", full_scale = 22,')
    + """
[instruments.ecu]
driver = "modbus"
port = "/dev/ttyUSB2"
timeout_s = 0.3
channels.vehicle_speed = { source = "holding 0", type = "float32", order = "ABCD", unit = "km/h" }

[instruments.weather]
driver = "modbus"
port = "/dev/ttyUSB3"
poll_hz = 0.2
[instruments.weather.channels.air_pressure]
source = "holding 0"
type = "float32"
order = "ABCD"
unit = "kPa"
max_age_s = 60
"""
)


@pytest.fixture(scope="module")
def cell(tmp_path_factory):
    """Its store has samples until 150 s before the daemon starts."""
    with quick_cell(tmp_path_factory.mktemp("cell"), text=RIG) as cell:
        cell.stored_to_s = fill_store(load_config(cell.path), 420, ago_s=150).time_s
        yield cell


@pytest.fixture(scope="module")
def daemon(cell):
    with cell.daemon() as daemon:
        wait_for(lambda: daemon.status()["sample"]["flags"] == [])
        yield daemon
        assert "Traceback" not in daemon.log


def start_trip(daemon, **body):
    """After stopping any that runs, without waiting for its delayed channels."""
    stopper = ThreadPoolExecutor(1)
    if (daemon.status()["trip"] or {}).get("state") == "running":
        stopper.submit(daemon.request, "/api/v1/trips/stop", {})
    stopper.shutdown(wait=False)
    return wait_for(lambda: daemon.request("/api/v1/trips/start", body)[1].get("id"))


def trip_of(daemon, number):
    return daemon.request(f"/api/v1/trips/{number}")[1]


def pause_on_everything(page, cell):
    press(page, "All")
    wait_for(lambda: axis_s(page)[0] < cell.stored_to_s - 400)
    press(page, "Later")
    expect(page.locator("#strips-note")).to_contain_text("Paused")


def number_in(text):
    return float(text.replace("\u202f", ""))


def test_a_trip_is_run_found_and_renamed_from_the_keyboard(browser, daemon):
    first = start_trip(daemon, name="Kaltstart", note="winter fuel")
    for _ in range(13):
        start_trip(daemon)
    daemon.request("/api/v1/trips/stop", {})
    with visit(browser, daemon.url, tolerated=["400"], **LAPTOP) as page:
        keys, message = page.keyboard, page.locator("#message")

        def enter(selector, text):
            page.fill(selector, text)
            keys.press("Enter")

        enter("#start-form [name=name]", "x" * 300)
        expect(message).to_have_text("The name has 300 characters. Shorten it to at most 80.")
        enter("#start-form [name=name]", "Sweep")
        expect(page.locator("#running-name")).to_have_text("Sweep")
        expect(page.locator("#trips")).to_be_focused()
        number = daemon.status()["trip"]["id"]

        def average(label, seconds):
            expect(page.locator("#point-form button")).not_to_have_attribute("aria-busy", "true")
            page.fill("#point-form [name=label]", label)
            enter("#point-form [name=duration_s]", seconds)

        average("idle", "86400.5")
        expect(message).to_have_text("Average for 0.2 to 86400 seconds.")
        assert page.eval_on_selector("[name=duration_s]", "e => e.scrollWidth <= e.clientWidth")
        for count, label in enumerate(("idle", "rated"), 1):
            average(label, "0.5")
            expect(page.locator("#points > li")).to_have_count(count)
        for point in trip_of(daemon, number)["points"]:
            text = page.locator("#points > li", has_text=point["label"]).text_content()
            mean, scatter = map(number_in, re.search(r"CO₂ (\S+) ± (\S+) g/s", text).groups())
            assert mean == approx(point["mean"]["co2_g_s"], rel=1e-3)
            assert scatter == approx(point["deviation"]["co2_g_s"], rel=0.05)

        average("rated", "3000")
        expect(page.locator("#point")).to_contain_text("of 3000")
        page.press("#stop", "Enter")
        expect(page.locator("#stop-dialog")).to_contain_text("Point 3, rated")
        keys.press("Escape")
        expect(page.locator("#stop")).to_be_focused()
        page.press("#cancel-point", "Enter")
        expect(page.locator("#points > li").first).to_contain_text("cancelled")
        expect(page.locator("#points")).not_to_contain_text("replaced")
        assert trip_of(daemon, number)["state"] == "running"

        oldest = page.get_by_role("button", name="Kaltstart")
        expect(oldest).to_have_count(0)
        page.press("#older-trips", "Enter")
        expect(oldest).to_have_count(1)
        page.fill("#trip-search", "WINTER")
        expect(page.locator("#trip-list > li")).to_have_count(1)
        oldest.press("Enter")
        enter("#rename-form [name=name]", "Cold start")
        expect(page.get_by_role("button", name="Cold start")).to_be_focused()
        assert trip_of(daemon, first)["name"] == "Cold start"

        spans_s = [0, 0.1, 0.125, 9.996, 12.25, 12.35, 59.97, 90.5, 91.5, 119.6, 3599.5, 4e6]
        script = "async all => all.map((await import('./page/format.js')).duration)"
        assert page.evaluate(script, spans_s) == [*map(duration, spans_s)]


def test_the_charts_give_the_time_that_is_pointed_at_and_shown(browser, cell, daemon):
    with visit(browser, daemon.url, tolerated=["400", "429"], **LAPTOP) as page:
        end_s, value = cell.stored_to_s, page.locator("output[data-field=co2_g_s]")
        pause_on_everything(page, cell)
        box = page.locator("#strips").bounding_box()
        assert box["y"] + box["height"] <= 800

        page.mouse.move(*place_of(page, end_s + 60))
        expect(value).to_have_text(DASH)
        page.mouse.move(*place_of(page, end_s - 100))
        expect(value).to_have_text(NUMBER)
        page.mouse.down()
        page.mouse.move(*place_of(page, end_s - 60), steps=3)
        page.mouse.up()
        from_s, to_s = axis_s(page)
        assert to_s - from_s == approx(40, abs=3)
        with page.expect_download() as download:
            page.click("#range-csv")
        rows = list(csv.DictReader(Path(download.value.path()).read_text().splitlines()))
        times_s = [datetime.fromisoformat(row["time"]).timestamp() for row in rows]
        assert (times_s[0], times_s[-1]) == approx((from_s, to_s), abs=0.4)

        page.press("#surface", "ArrowRight")
        middle = datetime.fromtimestamp((from_s + to_s) / 2, ZoneInfo(ZONE))
        expect(page.locator("#cursor-time")).to_contain_text(f"{middle:%H:%M:%S}")
        expect(value).to_have_text(NUMBER)
        near = [float(row["co2_g_s"]) for row in rows[len(rows) // 2 - 5 :][:10]]
        assert min(near) - 0.01 <= number_in(value.text_content()) <= max(near) + 0.01
        page.press("#surface", "+")
        assert axis_s(page)[1] - axis_s(page)[0] == approx((to_s - from_s) / 3, rel=0.01)

        while axis_s(page)[0] < end_s + 1:
            page.press("#surface", "PageDown")
        page.click("#range-csv")
        expect(page.locator("#message")).to_contain_text("No sample lies in that range")
        assert not re.search(r"--from|\dZ", page.text_content("#message"))
        busy = {"error": "Two downloads are under way."}
        page.route("**/api/v1/export?*", lambda route: route.fulfill(status=429, json=busy))
        page.click("#range-csv")
        expect(page.locator("#message")).to_have_text(busy["error"])


def test_the_time_axis_goes_forward_while_the_clocks_go_back(browser, daemon):
    night_s = datetime.fromisoformat("2026-10-25T00:00Z").timestamp()
    with visit(browser, daemon.url, timezone_id="Europe/Berlin") as page:
        script = "async s => (await import('./page/time-axis.js')).timeTicks(s, s + 7200, 2)"
        ticks = page.evaluate(script, night_s)
    assert ticks["ticktext"] == ["02:00<br>25 Oct", "02:00", "03:00"]
    assert ticks["tickvals"] == [1000 * (night_s + 3600 * n) for n in range(3)]


def test_a_finger_reads_zooms_and_scrolls(browser, cell, daemon):
    with visit(browser, daemon.url, **PHONE) as page:
        pause_on_everything(page, cell)
        paused = axis_s(page)
        x, y = place_of(page, cell.stored_to_s - 100)
        for _ in range(2):
            page.touchscreen.tap(x, y)
        expect(page.locator("output[data-field=co2_g_s]")).to_have_text(NUMBER)
        assert axis_s(page) == paused

        swipe(page, place_of(page, cell.stored_to_s - 150), (x, y))
        wait_for(lambda: axis_s(page) != paused)
        assert axis_s(page) == approx([cell.stored_to_s - 150, cell.stored_to_s - 100], abs=8)
        assert page.evaluate("document.documentElement.scrollWidth") == 390
        with page.expect_download() as download:
            page.tap("#range-report")
        download.value.save_as(cell.folder / "report.html")
        assert_scrolls_from(page, "#surface")

    with browser.new_context(**PHONE) as context:
        page = context.new_page()
        page.goto((cell.folder / "report.html").as_uri())
        assert_scrolls_from(page, ".plot .nsewdrag")


def assert_scrolls_from(page, selector):
    chart = page.locator(selector).first
    chart.evaluate("chart => chart.scrollIntoView({ block: 'center' })")
    box, before_px = chart.bounding_box(), page.evaluate("scrollY")
    x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    swipe(page, (x, y), (x, y + 200))
    wait_for(lambda: page.evaluate("scrollY") < before_px - 50, "the page to scroll")


def test_what_a_failing_instrument_touches_says_so(browser, cell, daemon, monkeypatch):
    start_trip(daemon)
    read, silent, pinned = cell.rig.read, set(), {"bench.o2": (0.22, Status.OK)}
    monkeypatch.setattr(cell.rig, "is_silent", lambda name, t_s: name in silent)
    with visit(browser, daemon.url) as page:

        def row(name):
            return page.locator("#instruments > li", has=page.get_by_text(name, exact=True))

        with monkeypatch.context() as during:
            during.setattr(cell.rig, "read", lambda label, t: pinned.get(label) or read(label, t))
            expect(row("bench")).to_contain_text("O₂: It is at or above its full_scale")
            during.setattr(cell.rig, "has_fault", lambda name, t_s: name == "bench")
            expect(row("bench").locator(".badge.bad")).to_have_text("fault")
        expect(row("bench").locator(".badge.good")).to_have_text("up")

        expect(page.locator("#running-totals")).to_contain_text("Distance")
        faulted = daemon.status()["alerts"]["fault:bench"]
        silent |= {"bench", "ecu"}
        expect(page.locator("#odometer .note")).to_contain_text("distance not counting")
        expect(page.locator("#running-totals > div").last).to_contain_text("not counting")
        expect(page.locator("#rq .note")).to_contain_text("O₂: stale")

        assert daemon.status()["drift"]["learned_percent"] > 0
        page.press("#reset", "Enter")
        press(page, "Reset")
        expect(page.locator("#verdict")).to_have_text("No baseline yet")
        expect(page.locator("#reset")).to_be_focused()

        expect(page.locator(".alert", has_text="stale:")).to_have_count(2)
        assert daemon.status()["alerts"]["fault:bench"] == faulted
        expect(row("weather").locator(".badge.good")).to_have_text("up")
        first = page.locator(".alert", has_text="stale:").first
        first.get_by_role("button").dblclick(delay=300)
        expect(first.get_by_role("button")).to_have_text("Acknowledged")
        alerts = daemon.status()["alerts"].values()
        assert sum(bool(alert["active"] and alert["acknowledged"]) for alert in alerts) == 1
        lasted = first.locator("[aria-hidden]")
        expect(lasted).to_contain_text(" s)")
        expect(lasted).not_to_have_text(lasted.text_content())
        assert "for 10 s" not in str(standing(daemon.status()))


def test_old_or_doubtful_figures_do_not_look_sound(browser, daemon):
    """These states take minutes to reach, so the daemon's own answer is amended."""
    sample = {"rq": 0.7, "flags": ["o2_over_range", "thin_gas"]}

    def amend(route):
        response = route.fetch()
        status = response.json()
        status["drift"] |= {"state": "ok", "reason": None, "for_s": 42.0, "learned_percent": 100}
        status["sample"] |= sample
        alert = {"active": True, "since": status["time"], "message": "Check it. " * 30}
        status["alerts"] = {f"limit:{n}": alert for n in range(5)}
        route.fulfill(response=response, json=status)

    with visit(browser, daemon.url) as page:
        page.route("**/api/v1/status", amend)
        expect(page.locator("#verdict:not(.good)")).to_have_text("No drift 42 s ago")
        expect(page.locator("#rq.doubted .note")).to_have_text("O₂ is at the top of its range")
        expect(page.locator("#flags")).to_contain_text("The gas is mostly air")
        expect(page.locator(".alert").last).to_be_in_viewport(ratio=1)
        sample |= {"rq": None, "flags": ["co2_contradicted"]}
        expect(page.locator("#rq .value")).to_have_text(DASH)
        expect(page.locator("#rq .note")).to_have_text("CO₂: contradicted")
        page.unroute_all(behavior="ignoreErrors")


def test_a_command_from_a_page_that_is_behind_changes_nothing(browser, daemon):
    seen = start_trip(daemon, name="seen")
    with visit(browser, daemon.url, tolerated=["400", "net::ERR_"]) as page:
        expect(page.locator("#running-name")).to_have_text("seen")
        held = []
        page.route("**/api/v1/trips/stop", lambda route: held.append(route))
        page.click("#stop")
        wait_for(lambda: page.evaluate("1") and held)
        other = start_trip(daemon, name="other")
        held[0].continue_()
        expect(page.locator("#message")).to_contain_text(f"Trip {seen} is not running")
        assert trip_of(daemon, other)["state"] == "running"

        expect(page.locator("#running-name")).to_have_text("other")
        page.fill("#point-form [name=label]", "late")
        try:
            daemon.process.send_signal(signal.SIGSTOP)
            page.keyboard.press("Enter")
            expect(page.locator("#odometer")).to_have_class(re.compile("stale"))
            expect(page.locator("#message")).to_contain_text(re.compile("not answer|no connection"))
        finally:
            daemon.process.send_signal(signal.SIGCONT)
        expect(page.locator("#connection")).to_have_text("Live")
        assert trip_of(daemon, other)["points"] == []


def test_a_hung_daemon_is_not_shown_as_live_for_over_4_s(browser, daemon):
    """By the page's own clock, which the test moves, while no request has yet timed out."""
    with visit(browser, daemon.url) as page:
        page.clock.install()
        page.reload()
        expect(page.locator("#connection")).to_have_text("Live")
        held = []
        page.route("**/api/v1/status", lambda route: held.append(route))
        wait_for(lambda: page.evaluate("1") and held)
        page.clock.run_for(4000)
        assert page.text_content("#connection") == "No connection"
        page.unroute_all(behavior="ignoreErrors")


def test_the_totals_come_with_their_uncertainty_and_its_causes(browser, daemon):
    with visit(browser, daemon.url, **LAPTOP) as page:
        expect(page.locator("#odometer .note")).to_contain_text(re.compile(r"^± \S+ k?g"))
        page.press("#open-totals", "Enter")
        fuel = page.locator("#all-totals tr", has_text=TOTALS["fuel_g"].meaning).locator("td").first
        expect(fuel).to_contain_text("±")
        value, bound = map(number_in, re.match(r"(\S+) ± (\S+) kg", fuel.text_content()).groups())
        # What the store held at the start was counted with no uncertainty.
        before_g = daemon.status()["unassessed"]["fuel_g"]
        assert 1000 * bound == approx(0.02 * (1000 * value - before_g), rel=0.15)  # 1065.205
        expect(fuel).to_contain_text("kg or more")
        largest = page.locator("#error-list tr").first
        expect(largest).to_contain_text(re.compile("meter.fuel_flow.*2 %.*by default"))
        page.keyboard.press("Escape")
        expect(page.locator("#open-totals")).to_be_focused()


def test_an_amendment_stands_beside_the_published_odometer_until_revoked(browser, cell, daemon):
    number = start_trip(daemon, name="leak")
    wait_for(lambda: daemon.status()["trip"]["totals"]["co2_g"])
    daemon.request("/api/v1/trips/stop", {})
    wait_for(lambda: trip_of(daemon, number)["state"] == "ended")
    trip_g, reason = trip_of(daemon, number)["totals"]["co2_g"], "<b>Bypass</b> was open"
    with visit(browser, daemon.url, **LAPTOP) as page:
        expect(page.locator("#trip-list > li").first).to_contain_text("leak")
        options = ["--trip", number, "--add", "co2_g=500000", "--reason", reason]
        booked = exhaustd_json("amend", "add", cell.path, *options)
        expect(page.locator("#odometer h2")).to_have_text("CO₂ odometer, amended")
        published_g = daemon.status()["totals"]["co2_g"]
        assert grams(page, "#odometer") == approx(published_g + 500_000, abs=1000)
        expect(page.locator("#trip-meter h2")).to_contain_text("amended")
        assert grams(page, "#trip-meter") == approx(trip_g + 500_000, abs=1)
        expect(page.locator("#trip-list > li").first).to_contain_text("amended")

        press(page, "Totals")
        co2 = page.locator("#all-totals tr").first
        expect(co2).to_contain_text(
            re.compile(r"50\d\.\d+ ± 0\.\d+ kg or morepublished: \d\.\d+ kg")
        )
        expect(page.locator("#amendments tr")).to_contain_text(reason)
        expect(page.locator("#amendments td")).to_have_text("+500.0 kg CO₂")
        assert exhaustd("amend", "revoke", cell.path, booked["id"]).returncode == 0
        expect(page.locator("#amendments")).to_be_hidden()
        expect(page.locator("#odometer h2")).to_have_text("CO₂ odometer")
