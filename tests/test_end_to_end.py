"""The daemon as a process, between simulated instruments and mosquitto."""

import asyncio
import statistics
from datetime import datetime

import pytest
import tomli_w
from pytest import approx

from exhaustd.config import Source, load_config
from exhaustd.simulation import make_rig, serve_instruments
from exhaustd.system.clock import Clock
from support.processes import Daemon, Mosquitto, Subscriber, free_port, wait_for

BENCH = """
name = "cell"
[fuel]
preset = "diesel"
[instruments.bench]
driver = "ak"
port = "/dev/ttyUSB0"
channels.co2 = { source = "AKON K1", unit = "%", basis = "dry", delay_s = 1.5, max_age_s = 5 }
channels.o2 = { source = "AKON K2", unit = "%", basis = "dry", delay_s = 2.0, max_age_s = 5 }
"""
FLOWS = {
    "fuel": """
[instruments.meter]
driver = "modbus"
port = "tcp://meter:502"
[instruments.meter.channels.fuel_flow]
source = "holding 246"
type = "float32"
order = "CDAB"
unit = "kg/h"
max_age_s = 5
""",
    "air": """
[instruments.ecu]
driver = "j1939"
bus = { interface = "socketcan", channel = "can0" }
channels.air_flow = { source = "SPN 132", max_age_s = 5 }
""",
}
COMPARED_SAMPLES = 150


@pytest.mark.parametrize("flow", FLOWS)
async def test_the_true_figures_reach_mqtt_and_prometheus(tmp_path, flow):
    (tmp_path / "cell.toml").write_text(BENCH + FLOWS[flow])
    config, clock = load_config(tmp_path / "cell.toml"), Clock()
    rig = make_rig(config, cycle="steady")
    async with serve_instruments(config, rig, clock, tmp_path / "rig") as served:
        rig_started_s = clock.wall_s() - clock.now_s()
        seen = await asyncio.to_thread(run_daemon, served.config_path, tmp_path)
    subscriber, scrapes = seen

    def rig_time_s(sample):
        return datetime.fromisoformat(sample["time"]).timestamp() - rig_started_s

    history = subscriber.history()
    assert [sample["seq"] for sample in history] == list(range(len(history)))
    counted = [sample for sample in history if sample["co2_g_s"] is not None]
    assert counted[-1]["seq"] - counted[0]["seq"] + 1 == len(counted) >= COMPARED_SAMPLES
    start_s = rig_time_s(counted[0]) - 0.1

    def true_co2_g(samples_committed):
        return rig.totals(start_s, rig_time_s(history[int(samples_committed) - 1])).co2_g

    totals = subscriber.payloads("totals")[-1]
    assert totals["co2_g"] == approx(true_co2_g(totals["samples"]), rel=0.01)
    scraped = scrapes[-1]
    assert scraped["exhaustd_co2_grams_total"] == approx(
        true_co2_g(scraped["exhaustd_samples_total"]), rel=0.01
    )

    truth = rig.truth([rig_time_s(sample) for sample in counted])
    live = subscriber.payloads("live")
    for field, metric, true in (
        ("exhaust_mol_s", "exhaustd_exhaust_flow_moles_per_second", truth.exhaust_mol_s.mean()),
        ("rq", "exhaustd_respiratory_quotient", truth.rq.mean()),
    ):
        assert statistics.median(s[field] for s in live if s[field]) == approx(true, rel=0.01)
        assert statistics.median(s[metric] for s in scrapes if metric in s) == approx(
            true, rel=0.01
        )
    assert {sample["exhaust_method"] for sample in live} - {None} == {flow}
    assert scraped["exhaustd_instrument_up", "bench"] == 1
    assert scraped["exhaustd_alert_active", "rq_drift"] == 0
    assert subscriber.payloads("status") == ["online", "offline"]
    assert subscriber.payloads("schema")[0]["fields"].keys() == live[0].keys()


def run_daemon(config_path, folder):
    port, scrapes = free_port(), []
    with Mosquitto(folder) as broker, Subscriber(broker.port) as subscriber:
        outputs = {"mqtt": {"url": broker.url}, "http": {"listen": f"127.0.0.1:{port}"}}
        config_path.write_text(tomli_w.dumps(Source.read(config_path).parse() | outputs))
        with Daemon(config_path, port) as daemon:

            def counted_enough():
                scrapes.append(daemon.metrics())
                counted = [s for s in subscriber.history() if s["co2_g_s"] is not None]
                return len(counted) >= COMPARED_SAMPLES

            wait_for(counted_enough, "samples")
            assert daemon.request("/healthz")[0] == 200
            assert daemon.stop() == 0
        wait_for(lambda: "offline" in subscriber.payloads("status"), "the farewell")
    return subscriber, scrapes
