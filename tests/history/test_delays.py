import tomllib

import numpy as np
import pytest

from exhaustd.config import load_config
from exhaustd.history.choose import open_interval
from exhaustd.history.delays.estimate import estimate_delays, on_grid
from support.commissioning import command
from support.needs import real_data
from support.processes import exhaustd, exhaustd_json
from support.rig_logs import log_config, record, stored_config, write_log, write_rig_log

CELL = ("co2", "o2", "nox", "fuel_flow", "air_flow")


def delays(config):
    with open_interval(on_grid(config), recompute=True) as interval:
        return {d.channel.partition(".")[2]: d for d in estimate_delays(config, interval)}


def assert_found(found, true_s, within_s=0.3):
    for name, delay_s in true_s.items():
        assert found[name].state == "found", found[name]
        assert abs(found[name].delay_s - delay_s) <= min(within_s, found[name].uncertainty_s), name


def labelled(true_s):
    return {f"log.{name}": delay_s for name, delay_s in true_s.items()}


@pytest.mark.parametrize("seed", [11, 12, 13])
@pytest.mark.parametrize("log_hz", [1, 10])
@pytest.mark.parametrize("fuel", ["diesel", "gasoline", "natural-gas"])
def test_simulated_delays_are_found_to_three_tenths_of_a_second(tmp_path, fuel, log_hz, seed):
    draw = np.random.default_rng(seed).uniform
    true_s = {"co2": draw(1, 15), "o2": draw(1, 15), "nox": draw(1, 15), "air_flow": draw(0, 2)}
    config = log_config(tmp_path, *CELL, fuel=fuel, rate_hz=log_hz)
    options = {"seed": seed, "delays_s": labelled(true_s), "imperfect": True}
    write_rig_log(config, 1800 if log_hz == 1 else 900, log_hz, **options)
    assert_found(delays(config), true_s)


def test_a_slow_log_at_a_fast_rate_with_stops_and_calibrations(tmp_path):
    true_s = {"co2": 6.5, "o2": 8.3}
    config = log_config(tmp_path, "co2", "o2", "fuel_flow", rate_hz=10)
    write_rig_log(config, 3600, cycle="shift", seed=3, delays_s=labelled(true_s))
    assert_found(delays(config), true_s)


def test_delays_in_the_config_are_allowed_for(tmp_path):
    keys = {"co2": {"delay_s": 44.6}, "o2": {"delay_s": 40.0}, "fuel_flow": {"delay_s": 0.4}}
    config = log_config(tmp_path, "air_flow", **keys)
    true_s = {"co2": 47.2, "o2": 48.9}
    write_rig_log(config, 1800, seed=5, delays_s=labelled(true_s))
    assert_found(delays(config), true_s)


def test_without_a_flow_gases_are_timed_against_co2(tmp_path):
    config = log_config(tmp_path, "o2", co2={"delay_s": 2.0})
    write_rig_log(config, 1800, delays_s={"log.co2": 9.0, "log.o2": 10.6})
    found = delays(config)
    assert (found["co2"].state, found["o2"].relative_to) == ("reference", "log.co2")
    assert_found(found, {"o2": 3.6})


def test_an_exhaust_flow_alone_gives_a_wide_uncertainty_that_holds(tmp_path):
    config = log_config(tmp_path, "co2", "exhaust_flow", fuel="natural-gas")
    write_rig_log(config, 1800, delays_s={"log.co2": 7.0})
    assert_found(delays(config), {"co2": 7.0}, within_s=1)


def test_stored_history_made_with_two_wrong_configs(tmp_path):
    true_s = {"co2": 5.2, "o2": 6.1}
    for run, wrong_s in enumerate((0.0, 2.75)):
        config = stored_config(tmp_path, "o2", "fuel_flow", "air_flow", co2={"delay_s": wrong_s})
        record(config, 500, seed=run, delays_s=labelled(true_s))
    assert_found(delays(config), true_s)


@pytest.mark.parametrize("delay_s", [4.4, 4.6])
def test_a_right_delay_between_two_samples_of_stored_history_stays(tmp_path, delay_s):
    config = stored_config(tmp_path, "fuel_flow", "air_flow", rate_hz=1, co2={"delay_s": delay_s})
    record(config, 1800, delays_s={"log.co2": delay_s})
    assert_found(delays(config), {"co2": delay_s}, within_s=0.2)


def steps(t_s, seed):
    random = np.random.default_rng(seed)
    edges_s = np.cumsum(random.uniform(8, 40, 200)) - 100
    return random.uniform(0.2, 1, 201)[edges_s.searchsorted(t_s)]


def waves(t_s, seed):
    phases = np.random.default_rng(seed).uniform(0, 6, 3)
    parts = (np.sin(2 * np.pi * t_s / s + p) for s, p in zip((23, 61, 137), phases, strict=True))
    return 0.6 + 0.13 * sum(parts)


def write_pure_delays(folder, shape, log_hz, true_s):
    t_s = np.arange(1200 * log_hz) / log_hz
    noise = np.random.default_rng(1).normal(1, 0.001, (3, len(t_s)))
    write_log(
        folder,
        t_s,
        fuel_flow=5 * shape(t_s, 0) * noise[0],
        co2=0.12 * shape(t_s - true_s["co2"], 0) * noise[1],
        o2=(0.2095 - 0.165 * shape(t_s - true_s["o2"], 0)) * noise[2],
    )


@pytest.mark.parametrize("log_hz", [1, 10])
@pytest.mark.parametrize("shape", [steps, waves])
def test_pure_delays(tmp_path, shape, log_hz):
    true_s = {"co2": 4.4, "o2": -2.3}
    write_pure_delays(tmp_path, shape, log_hz, true_s)
    assert_found(delays(log_config(tmp_path, "co2", "o2", "fuel_flow", rate_hz=log_hz)), true_s)


def test_a_slow_analyzer_is_timed_at_half_its_step(tmp_path):
    t_s, transport_s, response_s = np.arange(12_000) / 10, 3.0, 3.0
    weights = np.diff(1 - np.exp(-(np.arange(400) + 0.5) / 10 / response_s), prepend=0)
    inlet = steps(np.arange(-399, 12_000) / 10 - transport_s, 0)
    write_log(
        tmp_path, t_s, fuel_flow=steps(t_s, 0), co2=0.1 * np.convolve(inlet, weights, "valid")
    )
    found = delays(log_config(tmp_path, "co2", "fuel_flow", rate_hz=10))
    assert_found(found, {"co2": transport_s + response_s * np.log(2)})


def test_air_that_lags_the_fuel_for_real_is_no_delay(tmp_path):
    t_s = np.arange(12_000) / 10
    weights = np.diff(1 - np.exp(-(np.arange(300) + 0.5) / 25), prepend=0)
    load = steps(np.arange(-299, 12_000) / 10, 0)
    fuel, air = 5 * load[299:], 60 + 100 * np.convolve(load, weights, "valid")
    write_log(
        tmp_path, t_s, fuel_flow=fuel, air_flow=air, co2=np.interp(t_s - 5, t_s, 2 * fuel / air)
    )
    found = delays(log_config(tmp_path, "co2", "fuel_flow", "air_flow", rate_hz=10))
    assert_found(found, {"co2": 5.0, "air_flow": 0.0})


def assert_cannot_tell(config):
    found = delays(config).values()
    assert all(d.state == "cannot_tell" and d.reason and d.delay_s is None for d in found), found


@pytest.mark.parametrize("cycle", ["steady", "off"])
def test_a_steady_or_stopped_engine_tells_nothing(tmp_path, cycle):
    config = log_config(tmp_path, *CELL)
    write_rig_log(config, 1800, cycle=cycle, delays_s={"log.co2": 5})
    assert_cannot_tell(config)


@pytest.mark.parametrize(
    ("fuel", "co2"),
    [
        pytest.param(lambda t: steps(t, 0), lambda t: steps(t, 1), id="unrelated"),
        pytest.param(lambda t: steps(t, 0), lambda t: steps(t - 45, 0), id="beyond the search"),
        pytest.param(lambda t: 1.0 + (t > 600), lambda t: 0.3 + (t > 604) / 2, id="one step"),
        pytest.param(
            lambda t: 1.0 + (t % 20 > 7), lambda t: 0.5 + ((t - 14) % 20 > 7), id="repeats"
        ),
        pytest.param(lambda t: 1 + t / 600, lambda t: 0.3 + t / 2000, id="a ramp"),
    ],
)
def test_uninformative_data_gives_no_number(tmp_path, fuel, co2):
    t_s = np.arange(1200.0)
    noise = np.random.default_rng(2).normal(1, 0.002, (2, len(t_s)))
    write_log(tmp_path, t_s, fuel_flow=fuel(t_s) * noise[0], co2=0.1 * co2(t_s) * noise[1])
    assert_cannot_tell(log_config(tmp_path, "co2", "fuel_flow"))


@pytest.mark.parametrize("rows", [1, 2, 30])
def test_a_few_rows_tell_nothing(tmp_path, rows):
    t_s = np.arange(float(rows))
    write_log(tmp_path, t_s, fuel_flow=steps(t_s * 9, 0), co2=0.1 * steps(t_s * 9, 0))
    assert_cannot_tell(log_config(tmp_path, "co2", "fuel_flow"))


@pytest.mark.parametrize(
    ("name", "separator", "header", "rows"),
    [
        ("petrol_test_cell", "\t", "E_O2D2", 4),
        ("petrol_test_cell", "\t", "E_O2D2", -7),
        ("petrol_road_trip", ",", "O2 concentration", 3),
    ],
)
def test_a_real_column_moved_by_known_rows(tmp_path, name, separator, header, rows):
    config_path = real_data(f"{name}.toml")
    text = real_data(f"tables/{name}.csv").read_text(encoding="latin-1")
    table = [line.split(separator) for line in text.splitlines()]
    top = next(number for number, cells in enumerate(table) if header in cells)
    column = table[top].index(header)
    data = [cells for cells in table[top + 3 :] if len(cells) > column]
    for cells, value in zip(data, np.roll([cells[column] for cells in data], rows), strict=True):
        cells[column] = value
    moved = tmp_path / "moved.csv"
    moved.write_text("\n".join(map(separator.join, table)), encoding="latin-1")

    before, after = delays(load_config(config_path)), delays(load_config(config_path, moved))
    assert abs(before["o2"].delay_s) < 2  # both logs were aligned by those who made them
    assert after["o2"].delay_s - before["o2"].delay_s == pytest.approx(rows, abs=0.15)
    assert after["co2"] == before["co2"]
    assert before["nox"].state == "cannot_tell"  # behind a catalyst it follows nothing


def test_the_printed_lines_replace_the_configs(tmp_path):
    write_pure_delays(tmp_path, steps, 1, {"co2": 4.0, "o2": 6.0})
    config = log_config(tmp_path, "co2", "o2", "fuel_flow")
    text = exhaustd("align", config.source.path, "--from", "100", "--to", "15min").stdout
    printed = text[text.index("[instruments") :].splitlines()
    pasted = config.source.text
    for header, line in zip(printed[::2], printed[1::2], strict=True):
        pasted = pasted.replace(header, f"{header}\n{line}")
    written = config.source.parse()["instruments"]["log"]["channels"]
    assert tomllib.loads(pasted)["instruments"]["log"]["channels"] == written | {
        "co2": written["co2"] | {"delay_s": 4.0},
        "o2": written["o2"] | {"delay_s": 6.0},
    }
    assert exhaustd_json("align", config.source.path, "--to", "20s")["config_lines"] == []


def test_the_delays_are_written_only_on_request(tmp_path):
    write_pure_delays(tmp_path, steps, 1, {"co2": 4.0, "o2": 6.0})
    config = log_config(tmp_path, "co2", "o2", "fuel_flow")
    path = config.source.path
    command("align", path, "--to", "15min")
    assert path.read_text() == config.source.text
    command("align", path, "--to", "15min", "--write")
    delays_s = {channel.name: channel.delay_s for channel in load_config(path).channels}
    assert delays_s == {"co2": 4.0, "o2": 6.0, "fuel_flow": 0}
