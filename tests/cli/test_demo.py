import json
import os
import pty
import re
import select
import signal
import subprocess
from pathlib import Path

import pytest

from support.needs import program
from support.processes import (
    EXHAUSTD,
    Daemon,
    Mosquitto,
    Process,
    Subscriber,
    exhaustd,
    exhaustd_json,
    free_port,
    wait_for,
)

ANY_PORT = ("--listen", "127.0.0.1:0")


def test_a_fault_is_found_checked_and_corrected(tmp_path):
    demo = Daemon(tmp_path / "demo", free_port())
    demo.command = [*EXHAUSTD, "demo", "--fault", "co2-span", "--speed", 20, "--json"]
    demo.command += ["--listen", f"127.0.0.1:{demo.port}"]

    def is_over():
        alarm = demo.request("/api/v1/status")[1]["alerts"]["rq_drift"]
        return not alarm["active"] and alarm["evidence"].get("check", {}).get("amendments")

    with demo:
        wait_for(is_over, "the alarm to end", patience_s=150)
        assert demo.stop(signal.SIGINT) == 0
    summary = json.loads(demo.log[demo.log.index("\n{\n") :])
    (alarm,) = (alert for alert in summary["alerts"] if alert["name"] == "rq_drift")
    assert "co2_span" in alarm["evidence"]["causes"]
    check = alarm["evidence"]["check"]
    assert check["channels"]["co2"]["span_percent"] == pytest.approx(-4, abs=0.6)
    assert check["outcome"] == "corrected"
    assert alarm["cleared_t_s"] > alarm["t_s"]
    assert summary["amended_totals"]["co2_tailpipe_g"] > summary["co2_tailpipe_g"]


def test_it_burns_another_fuel():
    summary = exhaustd_json("demo", "--fuel", "ammonia", "--speed", 5, "--duration", 30, *ANY_PORT)
    assert summary["co2_g"] == 0 < summary["nh3_g"] < summary["true_fuel_g"]
    assert summary["water_quotient_median"] == pytest.approx(2, abs=0.1)


def test_it_publishes_to_the_given_broker_and_ends_on_the_summary(tmp_path):
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as subscriber:
        command = [*EXHAUSTD, "demo", "--mqtt", broker.url, *ANY_PORT]
        with Process(command, tmp_path / "demo.log") as demo:
            wait_for(lambda: any(sample["rq"] for sample in subscriber.history()), "an RQ")
            assert demo.stop(signal.SIGINT) == 0
    assert re.search(r"The CO2 odometer +[\d.]+ g", demo.log)


def test_on_a_terminal_it_draws_a_view_and_runs_its_own_broker():
    path = f"{Path(program('mosquitto')).parent}:{os.environ['PATH']}"
    screen_end, demo_end = pty.openpty()
    environment = os.environ | {"PATH": path, "TERM": "xterm", "COLUMNS": "120", "LINES": "50"}
    demo = subprocess.Popen([*EXHAUSTD, "demo", *ANY_PORT], stdout=demo_end, env=environment)
    screen = bytearray()

    def shown(pattern):
        while select.select([screen_end], [], [], 0)[0]:
            screen.extend(os.read(screen_end, 65536))
        return re.search(pattern, screen.decode(errors="replace"))

    try:
        wait_for(
            lambda: shown(r"Serving http://127\.0\.0\.1:\d+/[\s\S]*Exhaust flow +\d"), "a view"
        )
        with Subscriber(int(shown(r"mqtt://127\.0\.0\.1:(\d+)")[1])) as subscriber:
            wait_for(lambda: shown("") and subscriber.payloads("live"), "a sample")
    finally:
        demo.terminate()
        wait_for(lambda: shown("") and demo.poll() is not None, "the demo to end")
        os.close(screen_end)
        os.close(demo_end)
    assert demo.returncode == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--fault", "co2-spam"], 'Did you mean "co2-span"'),
        (["--listen", "9655"], "--listen"),
        (["--mqtt", "http://broker"], "--mqtt"),
        (["--speed", "0"], "--speed"),
    ],
)
def test_bad_options_exit_2(arguments, message):
    done = exhaustd("demo", *arguments)
    assert done.returncode == 2
    assert message in done.stderr


def test_simulate_serves_a_config_for_the_real_daemon(tmp_path):
    config, port = tmp_path / "cell.toml", free_port()
    config.write_text(
        f"""
        http.listen = "127.0.0.1:{port}"
        fuel.preset = "diesel"
        [instruments.meter]
        driver = "modbus"
        port = "tcp://127.0.0.1:{free_port()}"
        channels.fuel_flow = {{ source = "holding 0", type = "uint16", unit = "g/h" }}
        """
    )
    with Daemon(config, port) as daemon:
        wait_for(lambda: daemon.status()["instruments"]["meter"]["state"] == "down", "a refusal")
        with Process([*EXHAUSTD, "simulate", config, "--json"], tmp_path / "rig.log") as rig:
            wait_for(lambda: daemon.status()["totals"]["co2_g"], "CO2")
            assert json.loads(rig.log)["config"] == str(config)
            assert rig.stop() == 0
