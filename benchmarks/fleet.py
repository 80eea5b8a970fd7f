"""Twenty daemons on one mosquitto, one gateway and one Prometheus; then a thousand of their echoes.

Run it with `make bench-fleet`. It takes about four minutes, on Linux and on loopback.
docs/dashboards.md has its figures.
"""

import os
import statistics
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

from support.cells import Cell
from support.processes import Mosquitto, Subscriber
from support.prometheus import GatewayProcess, Prometheus, engine_config
from support.relay import Relay

LINKS = {
    "everything at 1 Hz": {},
    "live 0.1 Hz, history 1 Hz": {"live_rate_hz": 0.1},
    "live 0.1 Hz, no history": {"live_rate_hz": 0.1, "history_rate_hz": 0},
    "no live, no history": {"live_rate_hz": 0, "history_rate_hz": 0},
}
DAEMONS_A_LINK = 5
WINDOW_S = 120  # two of the slowest heartbeats
FLEET = 1000
ECHO_S = 45
HEARD = ("live", "totals", "health")


def usage(process):
    """CPU seconds, and resident MiB."""
    stat = Path(f"/proc/{process.process.pid}/stat").read_text().rpartition(")")[2].split()
    cpu_s = (int(stat[11]) + int(stat[12])) / os.sysconf("SC_CLK_TCK")
    return cpu_s, int(stat[21]) * os.sysconf("SC_PAGE_SIZE") / 2**20


class Meter:
    def __init__(self, **processes):
        self._processes, self._started_s = processes, time.monotonic()
        self._before_s = {name: usage(each)[0] for name, each in processes.items()}

    def show(self):
        for name, process in self._processes.items():
            cpu_s, resident_mib = usage(process)
            share = (cpu_s - self._before_s[name]) / (time.monotonic() - self._started_s)
            print(f"  {name}: {share:.1%} of a core, {resident_mib:.0f} MiB")


def value(prometheus, expression):
    return sum(number for _, number in prometheus.query(expression))


def show_scrapes(prometheus, window_s):
    for job in ("exhaustd", "exhaustd-gateway"):
        series = value(prometheus, f'max(scrape_samples_scraped{{job="{job}"}})')
        durations = f'scrape_duration_seconds{{job="{job}"}}[{window_s}s]'
        took_s = value(prometheus, f"avg(quantile_over_time(0.5, {durations}))")
        print(f"  job {job}: {series:.0f} series and {took_s:.3f} s a scrape")


def start_daemons(stack, folder, broker):
    """For each link, its relay and its daemons."""
    links = {}
    for letter, (link, keys) in zip("abcd", LINKS.items(), strict=True):
        relay, daemons = stack.enter_context(Relay(broker.port)), []
        for name in (f"{letter}{number}" for number in range(DAEMONS_A_LINK)):
            settings = {"name": name, "rate_hz": 1, "mqtt": {"url": relay.url, **keys}}
            cell = stack.enter_context(Cell(folder / name, engine_config(poll_hz=1), **settings))
            daemons.append(stack.enter_context(cell.daemon()))
        links[link] = relay, daemons
    return links


def measure_links(links, subscriber):
    before = {link: sum(relay.bytes.values()) for link, (relay, _) in links.items()}
    started_s = time.monotonic()
    time.sleep(WINDOW_S)
    daemon_s = (time.monotonic() - started_s) * DAEMONS_A_LINK
    sent = {link: sum(relay.bytes.values()) - before[link] for link, (relay, _) in links.items()}
    messages = {
        topic: [each for each in subscriber.messages(topic) if each.timestamp >= started_s]
        for topic in (*HEARD, "history")
    }
    for letter, link in zip("abcd", links, strict=True):
        rates = {
            topic: sum(m.topic.startswith(f"exhaustd/{letter}") for m in own) / daemon_s
            for topic, own in messages.items()
        }
        print(
            f"  {link}: {sum(rates.values()):.3f} messages/s a daemon, "
            f"{sum(rates[topic] for topic in HEARD):.3f} of them to the gateway; "
            f"{sent[link] / daemon_s:.1f} bytes/s"
        )
    for topic, own in messages.items():
        print(f"  {topic}: {statistics.median(len(m.payload) for m in own):.0f} bytes a payload")


def real_daemons(folder, broker, gateway, subscriber):
    with ExitStack() as stack:
        links = start_daemons(stack, folder, broker)
        daemons = [daemon for _, own in links.values() for daemon in own]
        ports = [daemon.port for daemon in daemons]
        prometheus = stack.enter_context(Prometheus(folder, ports, gateway.port, "15s"))
        print(f"{len(daemons)} daemons for {WINDOW_S} s, scraped directly and through the gateway")
        meter = Meter(daemon=daemons[0], mosquitto=broker, gateway=gateway, prometheus=prometheus)
        measure_links(links, subscriber)
        meter.show()
        show_scrapes(prometheus, WINDOW_S)
        for job in ("exhaustd", "exhaustd-gateway"):
            up = value(prometheus, f'min_over_time(exhaustd_up{{job="{job}"}}[{WINDOW_S}s])')
            print(f"  job {job}: {up:.0f} daemons up in every scrape")
        print(
            f"  counters that fell: {value(prometheus, 'resets(exhaustd_co2_grams_total[5m])'):.0f}"
        )
        return {
            topic: next(m for m in subscriber.messages(topic)[::-1] if "/c0/" in m.topic).payload
            for topic in ("status", "schema", "alerts/rq_drift", *HEARD)
        }


def echoes(folder, broker, payloads):
    """One daemon's real messages under a thousand names, each every 10 s."""
    names = [f"echo{number}" for number in range(FLEET)]
    with ExitStack() as stack:
        client = stack.enter_context(Subscriber(broker.port)).client
        client.unsubscribe("exhaustd/#")
        for name in names:
            for topic in ("status", "schema", "totals", "alerts/rq_drift"):
                sent = client.publish(f"exhaustd/{name}/{topic}", payloads[topic], 1, retain=True)
            sent.wait_for_publish()
        gateway = stack.enter_context(GatewayProcess(folder, broker.url))
        prometheus = stack.enter_context(Prometheus(folder, [], gateway.port, "15s"))
        print(f"{FLEET} echoes for {ECHO_S} s, through a gateway that started after them")
        meter = Meter(mosquitto=broker, gateway=gateway, prometheus=prometheus)
        started_s = time.monotonic()
        for turn in range(ECHO_S * FLEET // 10):
            time.sleep(max(started_s + turn * 10 / FLEET - time.monotonic(), 0))
            # Its count of samples grows, so that the gateway has totals to save.
            totals = payloads["totals"].replace(b'"samples":', b'"samples":%d' % (turn + 1))
            for topic in HEARD:
                payload = totals if topic == "totals" else payloads[topic]
                client.publish(f"exhaustd/{names[turn % FLEET]}/{topic}", payload)
        meter.show()
        show_scrapes(prometheus, 30)
        for metric in ("up", "info", "alert_active", "co2_grams_total", "respiratory_quotient"):
            print(f"  with {metric}: {value(prometheus, f'count(exhaustd_{metric})'):.0f}")
        before_s, size = usage(gateway)[0], len(gateway.request("/metrics")[1])
        print(f"  a scrape: {size / 1e6:.1f} MB, {usage(gateway)[0] - before_s:.2f} s of CPU")


def main():
    with tempfile.TemporaryDirectory() as temporary:
        real, echoed = Path(temporary, "real"), Path(temporary, "echoed")
        real.mkdir()
        echoed.mkdir()
        with (
            Mosquitto(real) as broker,
            Subscriber(broker.port) as subscriber,
            GatewayProcess(real, broker.url) as gateway,
        ):
            payloads = real_daemons(real, broker, gateway, subscriber)
        with Mosquitto(echoed) as broker:
            echoes(echoed, broker, payloads)


if __name__ == "__main__":
    main()
