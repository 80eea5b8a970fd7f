"""Real processes for tests: the command line, the daemon and mosquitto, all on loopback."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.error
import urllib.request
from pathlib import Path

import paho.mqtt.client as paho
from prometheus_client.parser import text_string_to_metric_families

from support.needs import program

EXHAUSTD = [sys.executable, "-m", "exhaustd"]
PATIENCE_S = 90


def exhaustd(*arguments, **options):
    """Run a command to its end. Whatever else it does, it may not show a traceback."""
    command = [*EXHAUSTD, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=False, **options)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def exhaustd_json(*arguments):
    done = exhaustd(*arguments, "--json")
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def wait_for(condition, what="the condition", patience_s=PATIENCE_S):
    """The condition's first true value."""
    deadline_s = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


_ports_given = iter(range(1 << 20))


def free_port():
    """Below the range that the kernel hands out, and apart from those of other test workers."""
    worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0")[2:]) % 8
    while True:
        port = 10_000 + worker * 2500 + (os.getpid() * 97 + next(_ports_given)) % 2500
        try:
            socket.create_server(("127.0.0.1", port)).close()
        except OSError:
            continue
        return port


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Process:
    """A child whose output goes to a file. Leaving the block kills it."""

    def __init__(self, command, log_path, **options):
        self.command, self.log_path, self.options = command, Path(log_path), options
        self.process = None

    def launch(self):
        """Start it without waiting."""
        with self.log_path.open("a") as log:
            self.process = subprocess.Popen(
                list(map(str, self.command)), stdout=log, stderr=log, **self.options
            )

    def start(self):
        self.launch()
        wait_for(self._is_up, f"{self.command[0]} to start")
        return self

    def _is_up(self):
        assert self.process.poll() is None, self.log
        return self.ready()

    def ready(self):
        return True

    @property
    def log(self):
        return self.log_path.read_text()

    def stop(self, how=signal.SIGTERM):
        """Its exit status."""
        self.process.send_signal(how)
        return self.process.wait(PATIENCE_S)

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)


class Mosquitto(Process):
    def __init__(self, folder, settings="allow_anonymous true", port=None):
        self.port = port or free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        path = Path(folder, f"mosquitto-{self.port}.conf")
        # As root it would change user, and then could not read the test's files.
        user = "user root\n" if os.geteuid() == 0 else ""
        path.write_text(f"{user}listener {self.port} 127.0.0.1\n{settings}\n")
        super().__init__([program("mosquitto"), "-c", path], path.with_suffix(".log"))

    def ready(self):
        return accepts(self.port)


class Daemon(Process):
    """`exhaustd run` on a config that listens on `port`."""

    def __init__(self, config_path, port, **options):
        self.url = f"http://127.0.0.1:{port}"
        self.port = port
        command = [*EXHAUSTD, "run", config_path]
        super().__init__(command, Path(config_path).with_suffix(".log"), **options)

    def ready(self):
        return accepts(self.port) and self.request("/api/v1/status")[1]["sample"]

    def request(self, path, body=None, headers=None):
        """The HTTP status, and the answer as JSON or text."""
        data = None if body is None else json.dumps(body).encode()
        request = urllib.request.Request(self.url + path, data, headers or {})
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            response = opener.open(request, timeout=PATIENCE_S)
        except urllib.error.HTTPError as error:
            response = error
        with response:
            text = response.read().decode()
            is_json = "json" in response.headers["Content-Type"]
            return response.status, json.loads(text) if is_json else text

    def status(self):
        return self.request("/api/v1/status")[1]

    def metrics(self):
        return parse_metrics(self.request("/metrics")[1])


def parse_metrics(text):
    """Values by metric name, or by (name, label value) where there is a label besides `name`."""
    values = {}
    for family in text_string_to_metric_families(text):
        for sample in family.samples:
            labels = [value for label, value in sample.labels.items() if label != "name"]
            values[(sample.name, *labels) if labels else sample.name] = sample.value
    return values


class Subscriber:
    """Keeps every message under `exhaustd/`, by the topic after the daemon's name."""

    def __init__(self, port, configure=lambda client: None, **options):
        self._messages = []
        self.subscribed = threading.Event()
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2, **options)
        self.client.on_connect = lambda client, *_: client.subscribe("exhaustd/#", qos=1)
        self.client.on_subscribe = lambda *_: self.subscribed.set()
        self.client.on_disconnect = lambda *_: self.subscribed.clear()
        self.client.on_message = lambda _, __, message: self._messages.append(message)
        self.client.reconnect_delay_set(0.05, 0.05)
        configure(self.client)
        self.client.connect_async("127.0.0.1", port)

    def __enter__(self):
        self.client.loop_start()
        assert self.subscribed.wait(PATIENCE_S)
        return self

    def __exit__(self, *_):
        self.client.disconnect()
        self.client.loop_stop()

    def messages(self, topic):
        return [m for m in list(self._messages) if m.topic.split("/", 2)[2] == topic]

    def payloads(self, topic):
        texts = [message.payload.decode() for message in self.messages(topic)]
        return texts if topic == "status" else list(map(json.loads, texts))

    def history(self):
        return [sample for batch in self.payloads("history") for sample in batch]
