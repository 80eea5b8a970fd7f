"""The route, from logs whose shape on the ground is known."""

import re

import numpy as np
import pytest
from pytest import approx

from exhaustd.config import load_config
from exhaustd.history.recorded import recorded_interval
from exhaustd.history.route import Route
from exhaustd.reports.route import route_section
from exhaustd.system.errors import InputError
from support.commissioning import command, command_json
from support.rig_configs import config_of, readings

CONFIG = """
rate_hz = 1
fuel.formula = "CH1.8"
[instruments.log]
driver = "table"
file = "log.csv"
time = "t"
channels.fuel_flow = { source = "Fuel", unit = "g/s" }
channels.latitude = { source = "Lat", unit = "deg" }
channels.longitude = { source = "Lon", unit = "deg" }
channels.altitude = { source = "Altitude", unit = "ft" }
"""
DEG_PER_M = 1 / 111_195
CO2_PER_FUEL = 44.0095 / (12.0107 + 1.8 * 1.00794)


def logged(folder, north, east, fuel_g_s=1.0, step_s=1.0):
    table = np.broadcast_arrays(step_s * np.arange(len(north)), fuel_g_s, north, east, 1000)
    header = "t,Fuel [g/s],Lat [deg],Lon [deg],Altitude [ft]"
    np.savetxt(folder / "log.csv", np.transpose(table), "%.8f", ",", header=header, comments="")
    (folder / "car.toml").write_text(CONFIG)
    return folder / "car.toml"


def samples_of(path):
    return [(each.rig, block) for each, block in recorded_interval(load_config(path)).blocks()]


def route_of(path, size=10**9):
    route = Route()
    for rig, samples in samples_of(path):
        for start in range(0, len(samples), size):
            route.add(rig, samples[start : start + size])
    return route


def corner():
    """At 60 degrees north, 2 km east on 1 g/s of fuel, and then 1 km north on 3 g/s."""
    east_m, north_m = np.r_[0:2000:10, [2000] * 101], np.r_[[0] * 200, 0:1001:10]
    return 60 + north_m * DEG_PER_M, 10 + 2 * east_m * DEG_PER_M, np.r_[[1.0] * 201, [3.0] * 100]


def paths(page):
    found = re.findall(r'<path d="(.*?)" (.*?)/>', page)
    return {style: np.array(re.findall(r"[\d.]+", d), float).reshape(-1, 2) for d, style in found}


def drawn(route):
    return "".join(part.source for part in route_section(route).body)


def test_a_report_draws_it_to_scale_with_north_up_and_coloured_by_rate(tmp_path):
    command("replay", logged(tmp_path, *corner()), "--report", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    svg = re.search(r'<svg class="route".*?</svg>', page)[0]
    low, high = paths(svg).values()
    bar, length = re.search(r'class="scale" d=".*?h([\d.]+).*?>(\d+) m<', svg).groups()
    unit_m = float(length) / float(bar)
    assert (low[-1] - low[0]) * unit_m == approx([2000, 0], abs=3)
    assert (high[-1] - high[0]) * unit_m == approx([0, -1000], abs=3)
    assert "From 60.0000° N, 10.0000° E to 60.0090° N, 10.0360° E." in page
    assert "http" not in svg
    assert re.search(r'"Altitude, m".*?"y": ?\[304.8,', page)


def test_a_report_without_position_has_no_route(tmp_path):
    config = logged(tmp_path, *corner())
    config.write_text(re.sub(r"channels.l.*\n", "", CONFIG))
    command("replay", config, "--report", tmp_path / "r.html")
    assert ">Route<" not in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("size", [1, 7, 10**9])
def test_a_tunnel_is_dashed_and_a_stray_position_is_dropped(tmp_path, size):
    north, east, fuel = corner()
    north[:3] = east[:3] = 0
    north[[3, 120, -1]], north[50:80] = 61, np.nan
    route = route_of(logged(tmp_path, north, east, fuel), size)
    legs = route.legs()
    assert len(legs.latitude_deg) == 301 - 3 - 3 - 30
    assert np.diff(legs.longitude_deg)[legs.is_gap] / 2 / DEG_PER_M == approx([310], rel=1e-4)
    assert legs.rate_g_s[[0, -1]] == approx([CO2_PER_FUEL, 3 * CO2_PER_FUEL], rel=1e-3)
    assert "no position for 33 s" in drawn(route)
    assert sum("dasharray" in style for style in paths(drawn(route))) == 1


def test_over_the_180th_meridian_with_a_receiver_faster_than_the_samples(tmp_path):
    east = (179.9975 + np.arange(600) * 1e-5 + 180) % 360 - 180
    config = logged(tmp_path, np.full(600, -16.8), east, step_s=0.1)
    assert all(
        (abs(each.columns["longitude_deg"]) > 179.99).all() for _, each in samples_of(config)
    )
    route = route_of(config)
    assert np.ptp(route.legs().longitude_deg) == approx(0.006, abs=2e-4)
    assert re.search(r"16.8000° S, 179.9975° E to 16.8000° S, 179.996.° W", drawn(route))


@pytest.mark.parametrize("size", [999, 10**9])
def test_a_long_route_keeps_its_shape_and_its_means_in_few_points(tmp_path, size):
    turn = np.linspace(0, np.pi, 30_000)
    fuel = 2 + np.cos(np.pi * np.arange(30_000))
    legs = route_of(logged(tmp_path, np.sin(turn), 1 + np.cos(turn) + 5, fuel), size).legs()
    assert 1000 < len(legs.latitude_deg) <= 4001
    assert np.hypot(legs.latitude_deg, legs.longitude_deg - 6) == approx(1)
    assert np.diff(np.arctan2(legs.latitude_deg, legs.longitude_deg - 6)).max() < 0.004
    assert legs.longitude_deg[[0, -1]] == approx([7, 5])
    assert np.median(legs.rate_g_s) == approx(2 * CO2_PER_FUEL, rel=0.1)


@pytest.mark.parametrize(("north", "words"), [(np.nan, "no fix"), (48.0, "From 48.0000° N")])
def test_no_fix_and_no_movement(tmp_path, north, words):
    assert words in drawn(route_of(logged(tmp_path, np.full(20, north), 11.0)))


@pytest.mark.parametrize(("factor", "found"), [(1, True), (100, False)])
def test_init_finds_a_position_in_degrees_and_not_one_in_nmeas_form(tmp_path, factor, found):
    north, east, _ = corner()
    logged(tmp_path, factor * north, factor * east)
    made = command_json("init", config := tmp_path / "new.toml", "--log", tmp_path / "log.csv")
    assert made["to_fill_in"] == ["fuel.preset"]
    config.write_text(config.read_text(encoding="utf-8").replace('"FILL IN"', '"diesel"'), "utf-8")
    quantities = {channel.quantity for channel in load_config(config).channels}
    assert quantities - {"fuel_flow", "altitude"} == ({"latitude", "longitude"} if found else set())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (re.sub(r"channels.lon.*\n", "", CONFIG), "needs longitude too"),
        (f'assume.latitude = "5 deg"{CONFIG}', "cannot be a constant"),
        (
            f'mqtt.url = "mqtt://b"\nlimits.a = {{ field = "latitude_deg", above = 5 }}{CONFIG}',
            "would publish the position",
        ),
    ],
    ids=range(3),
)
def test_refusals(tmp_path, text, message):
    (tmp_path / "car.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_config(tmp_path / "car.toml")


def test_a_temperature_in_bare_degrees_is_not_taken_for_an_angle(tmp_path):
    config = logged(tmp_path, *corner())
    config.write_text(CONFIG + 'channels.air_temperature = { source = "Lon", unit = "degC" }')
    assert samples_of(config)[0][1].columns["air_temperature_k"][0] == approx(283.15)


def test_nox_colours_the_route_where_its_mass_is_known(tmp_path):
    config = logged(tmp_path, *corner())
    nox = 'channels.nox = { source = "Altitude", unit = "ppm", basis = "wet", scale = 1 }\n'
    config.write_text(CONFIG + nox)
    assert "CO₂, g/s" in drawn(route_of(config))
    config.write_text(f'assume.exhaust_flow = "2 mol/s"{CONFIG}{nox}')
    assert route_of(config).legs().rate_g_s == approx(2 * 1000e-6 * 46.0055)
    assert "mg/s" in drawn(route_of(config))


def test_the_simulated_vehicle_goes_as_far_as_its_speed_says():
    t_s = np.arange(3000.0, 4200.0)  # over the end of an hour's script
    seen = readings(config_of("latitude", "longitude", "vehicle_speed"), t_s)
    north, east = (np.diff(seen[name][::5]) / DEG_PER_M for name in ("latitude", "longitude"))
    path_m = np.hypot(north, east * np.cos(np.radians(48.5))).sum()
    assert path_m == approx(seen["vehicle_speed"][:-5].sum() / 3.6, rel=0.01)


def test_the_alert_of_a_misread_position_does_not_give_it(tmp_path):
    alerts = command_json("replay", logged(tmp_path, np.full(20, 4807.0), 11.0))["alerts"]
    assert ["log.latitude reads a value" in alert["message"] for alert in alerts] == [True]
