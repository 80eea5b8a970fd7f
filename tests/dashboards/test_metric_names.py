import re

import pytest
from pytest import approx

from exhaustd.gateway.server import GATEWAY_METRICS
from exhaustd.live.station import Station
from exhaustd.live.status import status_of
from exhaustd.model.fields import RESULTS, TOTALS
from exhaustd.model.quantities import QUANTITIES
from exhaustd.publish.metrics import OWN_METRICS, render_metrics
from exhaustd.publish.schema import schema_of
from exhaustd.system.clock import Clock
from support.prometheus import SHIPPED, by_daemon, promtool
from support.rig_configs import config_of

BASE = (
    r"(ratio|grams|moles|seconds|meters|joules|watts|kelvin|pascals|revolutions|newton_meters"
    r"|degrees)"
    r"(_per_(second|meter|joule))?(_total)?"
)
UNITLESS = {
    *("respiratory_quotient", "respiratory_quotient_expected", "lambda", "input_lambda_sensor"),
    *("up", "info", "samples_total", "alert_active", "dropped_total", "mqtt_connected"),
    *("instrument_up", "instrument_asleep", "instrument_failures_total", "mqtt_backlog_samples"),
    *("water_quotient", "water_quotient_expected"),
    *("drift_water_quotient", "drift_baseline_water_quotient"),
    *("drift_state", "drift_rq", "drift_baseline_rq", "aux"),
}


def described(fields):
    return {name: vars(field) for name, field in fields.items() if field.metric}


@pytest.fixture(params=["by mass", "by moles"])
async def text(request, tmp_path):
    """Of a daemon with every kind of channel, in which every field and total has the value 1."""
    flows = ("air_flow", "exhaust_flow", "dilute_flow", "crankcase_flow")
    keys = {name: {"unit": "mol/s"} for name in flows if request.param == "by moles"}
    keys |= {"co2": {"priority": 1}, "spare": {"quantity": "co2", "priority": 2}}
    keys |= {"oil": {"quantity": "aux", "unit": "degC"}}
    top = {"name": "all", "sampling": "dilute", "state_dir": str(tmp_path)}
    top |= {"http": {"position_in_metrics": True}}
    station = Station(config_of(*QUANTITIES, top=top, **keys), Clock())
    status, schema = status_of(station), schema_of(station)
    await station.close()
    schema["fields"] |= described(RESULTS)
    schema["totals"] |= described(TOTALS)
    status["sample"] = dict.fromkeys(schema["fields"], 1)
    status["totals"] |= dict.fromkeys(schema["totals"], 1) | {"time": "2027-01-01T00:00:00Z"}
    status["instruments"] = {"bench": {"state": "up", "age_s": 1, "failures": 1}}
    status["drift"] |= {"reason": None, "rq": 1, "baseline_rq": 1, "limit_percent": 1}
    status["drift"] |= {"water_quotient": 1, "baseline_water_quotient": 1}
    status["mqtt"] = {"connected": True, "backlog_samples": 1}
    return render_metrics([(status, schema)]).decode()


def test_every_metric_passes_promtool_and_ends_in_a_base_unit(text):
    assert promtool("check", "metrics", text=text) is None
    assert promtool("check", "metrics", text=text.replace("_grams", "_kilograms"))
    names = {key if isinstance(key, str) else key[0] for key in by_daemon(text)["all"]}
    assert names >= OWN_METRICS.keys()
    assert sum(name.startswith("input_") for name in names) == len(QUANTITIES) + 1
    assert {name for name in names if not re.fullmatch(f".+_{BASE}", name)} == UNITLESS

    shipped = [SHIPPED / "prometheus/rules.yml", *SHIPPED.glob("grafana/*.json")]
    used = set(re.findall(r"exhaustd_(\w+)", "".join(path.read_text() for path in shipped)))
    assert used <= names | {f"gateway_{name}" for name in GATEWAY_METRICS}


def test_values_are_in_those_units(text):
    expected = {
        "input_air_pressure_pascals": 1000,
        "input_engine_speed_revolutions_per_second": 1 / 60,
        "vehicle_speed_meters_per_second": 1000 / 3600,
        "brake_power_watts": 1000,
        "work_joules_total": 1000 * 3600,
        "heat_lhv_joules_total": 1e6,
        "distance_meters_total": 1000,
        "excess_air_ratio": 0.01,
        "co2_per_distance_grams_per_meter": 1 / 1000,
        "co2_per_work_grams_per_joule": 1 / (1000 * 3600),
        "co2_per_heat_lhv_grams_per_joule": 1000 / 1e9,
    }
    values = by_daemon(text)["all"]
    assert {name: values[name] for name in expected} == approx(expected, rel=1e-12)
