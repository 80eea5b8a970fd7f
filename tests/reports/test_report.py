import html
import json
import os
import re
import subprocess

import numpy as np
import pytest

from exhaustd.config import load_config
from exhaustd.history.choose import open_interval
from exhaustd.history.stored import stored_interval
from exhaustd.reports import Section, write_report
from exhaustd.store.reader import read_store
from support.needs import program, real_data
from support.processes import exhaustd, exhaustd_json
from support.rig_logs import (
    MARCH_FIRST_S,
    log_config,
    record,
    stored_config,
    write_checked_log,
    write_log,
    write_rig_log,
)


class Page:
    def __init__(self, path):
        whole = path.read_text(encoding="utf-8")
        self.markup, _, scripts = whole.partition("<script")
        self.charts = json.loads(scripts[scripts.index(">") + 1 : scripts.index("</script>")])
        self.text = text_of(self.markup)
        rows = re.findall(r"<tr>(.*?)</tr>", self.markup, re.DOTALL)
        self.rows = [list(map(text_of, re.findall(r"<t[dh].*?</t[dh]>", row))) for row in rows]

    def row(self, name):
        return next(cells[1:] for cells in self.rows if cells[0] == name)

    def number(self, name, column=0):
        return float(self.row(name)[column].split()[0].replace(",", ""))

    def line(self, title):
        return next(p["lines"][0] for p in self.charts["panels"] if p["title"].startswith(title))


def text_of(markup):
    return html.unescape(re.sub(r"<[^>]*>", "", markup)).replace("\N{SUBSCRIPT TWO}", "2")


def report(config, folder, **options):
    with open_interval(config, **options) as interval:
        write_report(interval, folder / "report.html")
    return Page(folder / "report.html")


ODOMETER = "CO2 made from fuel (the odometer)"


def test_the_petrol_test_cell(tmp_path):
    done = exhaustd("replay", real_data("petrol_test_cell.toml"), "--report", tmp_path / "r.html")
    assert done.returncode == 0, done.stderr
    page = Page(tmp_path / "r.html")
    assert page.number(ODOMETER) == pytest.approx(14_690, rel=0.005)
    assert page.number(ODOMETER, 1) == pytest.approx(14_690 / 15.01, rel=0.005)
    assert page.number("Fuel burnt") == pytest.approx(4712, abs=1)
    assert page.number("Positive brake work") == 15.01
    assert page.number("Median RQ") == pytest.approx(0.695, abs=0.005)
    flow = page.line("Exhaust flow")
    at = [flow["y"][flow["x"].index(t_s)] for t_s in (200, 480, 700)]
    assert at == pytest.approx([0.3251, 2.929, 7.535], rel=0.005)
    for words in ("1,167", "RQ 0.6852", "does not certify", "not in a transient laboratory test"):
        assert words in page.text
    assert "rq_drift" not in page.text
    assert page.row("Carbon balance")[0] == "not possible"


def test_the_road_trip_per_km(tmp_path):
    page = report(load_config(real_data("petrol_road_trip.toml")), tmp_path)
    assert page.number("Distance") == 91.01
    assert page.number(ODOMETER, 1) == pytest.approx(14_143 / 91.01, rel=0.005)
    assert page.row("Exhaust flow method")[0] == "allowed"


def test_no_flow_is_no_mass_rather_than_none_emitted(tmp_path):
    page = report(load_config(real_data("natural_gas_hood.toml")), tmp_path)
    assert "No mass is known" in page.text
    assert page.row("Coverage")[0] == "0 %"


def test_negative_mass_stays_and_negative_power_does_not(tmp_path):
    nox, power = np.repeat([10.0, -30.0], 50), np.repeat([72.0, -20.0], 50)
    write_log(tmp_path, np.arange(100), nox=nox, power=power, exhaust_flow=10)
    channels = {"nox": {"unit": "ppm", "basis": "wet"}, "exhaust_flow": {"unit": "mol/s"}}
    page = report(log_config(tmp_path, "power", **channels), tmp_path)
    assert page.number("Positive brake work") == 1
    assert page.number("NOx") == page.number("NOx", 1) == pytest.approx(-0.460055, abs=1e-4)


def test_a_gap_in_a_gas_does_not_dilute_its_mass_per_work(tmp_path):
    steps = [("OK", 100.0), ("OK", np.nan)]
    write_checked_log(tmp_path, "nox", steps, power=36.0, exhaust_flow=10)
    channels = {"nox": {"unit": "ppm", "basis": "wet", "max_age_s": 0.5}}
    page = report(
        log_config(tmp_path, "power", exhaust_flow={"unit": "mol/s"}, **channels), tmp_path
    )
    assert page.number("NOx", 1) == pytest.approx(4.60055, abs=1e-3)
    assert page.row("NOx")[2] == "49.8 %"


@pytest.mark.parametrize(
    ("faults", "top", "error_percent", "verdict"),
    [
        ([], {}, 0, "pass"),
        (["air-meter:size=-5%,at=0s"], {}, -5, "fail"),
        (["air-meter:size=-5%,at=0s"], {"drift": {"max_power_kw": 5000}}, -5, "pass"),
    ],
)
def test_the_carbon_balance(tmp_path, faults, top, error_percent, verdict):
    config = log_config(tmp_path, "co2", "co", "thc", "fuel_flow", "air_flow", top=top)
    write_rig_log(config, 1800, cycle="steady", faults=faults)
    page = report(config, tmp_path)
    assert page.number("Relative error") == pytest.approx(error_percent, abs=0.5)
    assert page.row("Carbon balance")[0] == verdict


def test_drift_corrected_results_and_alerts_are_shown(tmp_path):
    write_checked_log(tmp_path, "nox", [("OK", 400.0), ("ZERO", 0.0), ("SPAN", 600.0)])
    page = report(log_config(tmp_path, nox={"unit": "ppm", "span_gas": 1000}), tmp_path)
    assert page.row("NOx") == ["ppm, mean", "400.0", "500.0", "+25.00 %", "fail"]
    assert page.row("Drift correction")[0] == "fail"
    assert page.row("calibration:nox")[1] == "standing"


def test_a_stop_of_the_daemon_is_a_gap_and_both_configs_are_shown(tmp_path):
    first = record(stored_config(tmp_path, "fuel_flow"), 60)
    config = stored_config(tmp_path, "fuel_flow", fuel="gasoline", rate_hz=2)
    second = record(config, 60, start_s=MARCH_FIRST_S + 660)
    page = report(config, tmp_path)
    true_g = first.totals(0, 60).fuel_g + second.totals(0, 60).fuel_g
    assert page.number("Fuel burnt") == pytest.approx(true_g, rel=0.01)
    assert "10 min 0 s has no samples" in page.text
    assert page.line("CO")["y"].count(None) == 1
    assert 'preset = "diesel"' in page.text
    assert 'preset = "gasoline"' in page.text


def test_recomputing_into_a_report(tmp_path):
    record(stored_config(tmp_path, "fuel_flow", fuel="diesel"), 30)
    config = stored_config(tmp_path, "fuel_flow", fuel="methanol")
    out = tmp_path / "r.html"
    totals = exhaustd_json("report", config.source.path, "--out", out, "--recompute")["totals"]
    assert totals["co2_g"] / totals["fuel_g"] == pytest.approx(44.0095 / 32.04186)
    assert re.search(
        "Recomputed by.*methanol.*First recorded by.*diesel", Page(out).text, re.DOTALL
    )


def test_users_text_stays_text_and_secrets_stay_out(tmp_path):
    name, title = "<i>cell & co", '</title><b class="x">trip'
    top = {"name": name, "mqtt": {"url": "mqtt://me:hunter2@127.0.0.1"}}
    path = stored_config(tmp_path, "fuel_flow", top=top).source.path
    path.write_text(f"# the bench's PIN is 4711abc\n{path.read_text()}")
    config = load_config(path)
    record(config, 10)
    with read_store(config.state_dir) as reader:
        interval = stored_interval(config, reader, range(20, 70))
        write_report(interval, tmp_path / "r.html", title, [Section("<u>Notes", ["<s>wet"])])
    page = Page(tmp_path / "r.html")
    for typed in (name, title, "<u>Notes", "<s>wet"):
        assert typed in page.text
        assert typed not in page.markup
    assert "Samples50" in page.text
    assert not re.search("hunter2|4711abc", (tmp_path / "r.html").read_text(encoding="utf-8"))


def test_a_recomputed_report_states_the_rate_of_its_samples(tmp_path):
    record(stored_config(tmp_path, "fuel_flow", rate_hz=2), 30)
    page = report(stored_config(tmp_path, "fuel_flow", rate_hz=10), tmp_path, recompute=True)
    assert re.findall(r"at (\d+) Hz with", page.text) == ["2", "2"]


def test_chromium_draws_every_chart_from_the_file_alone_and_in_utc(tmp_path):
    config = stored_config(tmp_path, "co2", "o2", "fuel_flow", rate_hz=1)
    record(config, 100, start_s=MARCH_FIRST_S + 3 * 3600)
    panels = report(config, tmp_path).charts["panels"]
    offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
    command = [program("chromium"), "--headless", "--no-sandbox", *offline, "--dump-dom"]
    command += [f"--user-data-dir={tmp_path / 'profile'}", "--virtual-time-budget=5000"]
    uri = (tmp_path / "report.html").as_uri()
    in_tokyo = os.environ | {"TZ": "Asia/Tokyo"}
    drawn = subprocess.check_output([*command, uri], text=True, env=in_tokyo)
    figures = re.findall("<figure>.*?</figure>", drawn.partition("<script")[0], re.DOTALL)
    assert len(figures) == len(panels) == 5
    assert all('class="js-line"' in figure and ">03:01:00<" in figure for figure in figures)


def test_a_fuel_counter_alone_gives_a_total(tmp_path):
    t_s = np.arange(101.0)
    write_log(tmp_path, t_s, fuel_total=5000 + 2 * t_s, vehicle_speed=36)
    page = report(log_config(tmp_path, "fuel_total", "vehicle_speed"), tmp_path)
    assert page.row("Fuel burnt") == ["200.0", "198.0", "100 %"]


@pytest.mark.parametrize(("faults", "verdict"), [([], "within"), (["sample-leak:at=0s"], "beyond")])
def test_an_ammonia_engine_is_reported_by_its_slip_its_water_and_its_fuel(
    tmp_path, faults, verdict
):
    wet = {gas: {"basis": "wet"} for gas in ("h2o", "nh3")}
    config = log_config(tmp_path, "o2", "fuel_flow", "air_flow", fuel="ammonia", **wet)
    rig = write_rig_log(config, 120, cycle="steady", faults=faults)
    page = report(config, tmp_path)
    assert page.row("Fuel balance")[0] == verdict
    assert page.number("Fuel burnt") == pytest.approx(rig.totals(0, 120).fuel_g, rel=0.01)
    assert page.number(ODOMETER) == 0
    assert page.number("Median water quotient") == pytest.approx(2, abs=0.05)
    assert page.line("Water made per O")["y"]
    for words in ("No carbon", "in the manner of 1065.656", "Fuel was counted for 100 %"):
        assert words in page.text
    for words in ("Median RQ", "Carbon balance", "Specific CO2"):
        assert words not in page.text
