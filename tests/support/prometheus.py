"""A real Prometheus and a real gateway, on loopback."""

import json
import subprocess
import urllib.parse
from pathlib import Path

import tomli_w
from prometheus_client.parser import text_string_to_metric_families

from support.needs import program
from support.processes import EXHAUSTD, Daemon, Process, accepts, free_port

SHIPPED = Path(__file__).parents[2] / "config"


def engine_config(poll_hz, **channel_keys):
    """Five gases, two flows, power and speed: all that the dashboards show."""
    gases = {"co2": "%", "o2": "%", "co": "ppm", "nox": "ppm", "thc": "ppm"}
    metered = {"fuel_flow": "g/s", "air_flow": "g/s", "power": "kW", "vehicle_speed": "km/h"}
    bench = {
        name: {"source": f"AKON K{number}", "unit": unit, "basis": "dry", **channel_keys}
        for number, (name, unit) in enumerate(gases.items(), start=1)
    }
    register = {"type": "float32", "order": "ABCD", **channel_keys}
    meter = {
        name: {"source": f"holding {2 * number}", "unit": unit, **register}
        for number, (name, unit) in enumerate(metered.items())
    }
    instruments = {
        "bench": {"driver": "ak", "port": "/dev/ttyUSB0", "poll_hz": poll_hz, "channels": bench},
        "meter": {
            "driver": "modbus",
            "port": "/dev/ttyUSB1",
            "poll_hz": poll_hz,
            "channels": meter,
        },
    }
    return tomli_w.dumps({"fuel": {"preset": "diesel"}, "instruments": instruments})


def promtool(*arguments, text=None):
    """Its complaints, or None."""
    command = [program("promtool", "prometheus"), *map(str, arguments)]
    done = subprocess.run(command, input=text, capture_output=True, text=True, check=False)
    return done.stdout + done.stderr if done.returncode else None


def by_daemon(text):
    """Values by daemon, then by metric or by (metric, other labels). The gateway's are under ""."""
    found = {}
    for family in text_string_to_metric_families(text):
        for name, labels, value, *_ in family.samples:
            own, metric = found.setdefault(labels.pop("name", ""), {}), name.partition("_")[2]
            key = (metric, *labels.values()) if labels else metric
            assert key not in own, f"{key} is there twice"
            own[key] = value
    return found


class _Server(Process):
    request = Daemon.request

    def __init__(self, command, log_path, port):
        self.port, self.url = port, f"http://127.0.0.1:{port}"
        super().__init__(command, log_path)


class GatewayProcess(_Server):
    """`exhaustd gateway` on the config that is shipped."""

    def __init__(self, folder, broker_url):
        port, path = free_port(), Path(folder, "gateway.toml")
        text = (SHIPPED / "prometheus/gateway.toml").read_text()
        path.write_text(
            text.replace(":9656", f":{port}").replace("mqtt://127.0.0.1:1883", broker_url)
        )
        super().__init__([*EXHAUSTD, "gateway", path], path.with_suffix(".log"), port)

    def ready(self):
        return accepts(self.port) and self.request("/healthz")[0] == 200

    def daemons(self):
        return by_daemon(self.request("/metrics")[1])


class Prometheus(_Server):
    """On the config and the rules that are shipped, with other ports and another pace."""

    def __init__(self, folder, daemon_ports, gateway_port, interval):
        text = (SHIPPED / "prometheus/prometheus.yml").read_text()
        for old, new in {
            '["127.0.0.1:9655"]': json.dumps([f"127.0.0.1:{port}" for port in daemon_ports]),
            "127.0.0.1:9656": f"127.0.0.1:{gateway_port}",
            "15s": interval,
            "rules.yml": str(SHIPPED / "prometheus/rules.yml"),
        }.items():
            assert old in text
            text = text.replace(old, new)
        port, path = free_port(), Path(folder, "prometheus.yml")
        path.write_text(text)
        command = [
            program("prometheus"),
            f"--config.file={path}",
            f"--storage.tsdb.path={folder}/tsdb",
            f"--web.listen-address=127.0.0.1:{port}",
        ]
        super().__init__(command, path.with_suffix(".log"), port)

    def ready(self):
        return accepts(self.port) and self.request("/-/ready")[0] == 200

    def query(self, expression):
        """Each series' labels and value."""
        status, answer = self.request(f"/api/v1/query?query={urllib.parse.quote(expression)}")
        assert status == 200, (expression, answer)
        return [(each["metric"], float(each["value"][1])) for each in answer["data"]["result"]]
