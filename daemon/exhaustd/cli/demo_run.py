"""The demo's parts, put together: rig, instruments, broker, daemon and terminal view."""

import asyncio
import logging
import sys
import tempfile
import tomllib
from contextlib import AsyncExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import tomli_w
from rich.console import Group
from rich.live import Live

from exhaustd.cli.options import blame
from exhaustd.cli.output import console, number
from exhaustd.cli.views import status_view
from exhaustd.config import Config, Source, load_config, parse_config
from exhaustd.config.service import HttpSettings, check_broker_url, split_address
from exhaustd.history.summary import Summary, result_of
from exhaustd.instruments.supervision import forgo_recordings, prepare
from exhaustd.live.station import Listener, Station
from exhaustd.live.status import status_of
from exhaustd.model.alerts import DRIFT_ALARMS, Alert
from exhaustd.pipeline import Output
from exhaustd.service import Service
from exhaustd.simulation import demo_config_text, make_rig, serve_instruments
from exhaustd.simulation.broker import is_free, private_broker
from exhaustd.system.clock import Clock
from exhaustd.system.logs import log_to, log_to_stderr
from exhaustd.system.tasks import on_signals, running

_REFRESH_S = 0.25
_PLAIN_LINE_EVERY_S = 2.0


@dataclass(frozen=True)
class DemoOptions:
    duration_s: float | None
    speed: float
    faults: list[str]
    cycle: str
    fuel: str
    listen: str | None
    mqtt_url: str | None
    quiet: bool
    """Keeps standard output for the summary."""


class _Gatherer(Listener):
    def __init__(self, station: Station) -> None:
        self.station, self.pipeline = station, station.pipeline
        self.summary = Summary(self.pipeline.odometer.totals)
        self.alerts: list[Alert] = []

    def on_output(self, output: Output) -> None:
        self.summary.add(self.pipeline.rig, output.samples)
        self.alerts += (alert for alert in output.alerts if not _is_of_checks(alert.name))

    def on_alert(self, name: str) -> None:
        if _is_of_checks(name):
            alert = self.station.board.by_name[name]
            start_s = self.station.next_sample_time_s - self.pipeline.next_t_s
            self.alerts.append(replace(alert, t_s=round(alert.t_s - start_s, 3)))


def _is_of_checks(name: str) -> bool:
    """The pipeline does not know what a commanded check has made of these."""
    return name in DRIFT_ALARMS or name.startswith(("check_", "calibration:"))


def _with_checks(text: str, speed: float) -> str:
    table = tomllib.loads(text)
    for instrument in table["instruments"].values():
        instrument |= {"control": True} if instrument["driver"] == "ak" else {}
    # The ports keep to real time, so a fast demo's readings are few and late.
    checks = {"on_drift": True, "correct": True, "timeout_s": min(max(60 * speed, 180), 3600)}
    return tomli_w.dumps(table | {"calibration": checks})


async def _stop_after(service: Service, duration_s: float | None) -> None:
    if duration_s:
        station = service.station
        await station.clock.sleep(station.origin_s + duration_s - station.clock.now_s())
        service.stop()


async def run_demo(options: DemoOptions) -> dict[str, Any]:
    """The summary."""
    with blame("--listen"):
        split_address(options.listen or HttpSettings().listen)
    with blame("--mqtt"):
        check_broker_url(options.mqtt_url or "mqtt://localhost")
    async with AsyncExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="exhaustd-demo-")))
        text = _with_checks(demo_config_text(options.fuel), options.speed)
        planned = parse_config(Source(folder / "demo.toml", text))
        with blame("demo"):
            rig = make_rig(planned, cycle=options.cycle, faults=options.faults)
        mqtt_url = options.mqtt_url or await stack.enter_async_context(private_broker(folder))
        # Imports would otherwise eat into the simulated time before a fault.
        forgo_recordings()
        prepare({name: each.driver for name, each in planned.instruments.items()})
        clock = Clock(options.speed)
        served = await stack.enter_async_context(serve_instruments(planned, rig, clock, folder))
        config = _with_outputs(served.config_path, options.listen, mqtt_url)

        on_terminal = sys.stdout.isatty() and not options.quiet
        if on_terminal:
            log_to(logging.NullHandler())
        else:
            log_to_stderr()
        async with Service.open(config, clock) as service:
            on_signals(SIGTERM=service.stop, SIGINT=service.stop, SIGHUP=service.stop)
            run = _Gatherer(service.station)
            service.station.listeners.append(run)
            view = _draw(service) if on_terminal else _print_lines(service, options.quiet)
            async with running(view, _stop_after(service, options.duration_s)):
                await service.run()
        start_s, status = service.station.origin_s, status_of(service.station)
        last_sample_t_s = max(service.station.pipeline.next_t_s - 1 / config.settings.rate_hz, 0)
        true = rig.totals(start_s, start_s + last_sample_t_s)
    note = f"The simulated engine truly made {number(true.co2_g, 'g')} of CO2."
    if not config.rig.makes_co2:
        note = f"The simulated engine truly burnt {number(true.fuel_g, 'g')} of {options.fuel}."
    return result_of(config.name, run.pipeline, run.summary, run.alerts, [note]) | {
        "true_co2_g": true.co2_g,
        "true_fuel_g": true.fuel_g,
        **{key: status[key] for key in ("calibration", "amended_totals")},
    }


def _with_outputs(path: Path, listen: str | None, mqtt_url: str | None) -> Config:
    default = HttpSettings().listen
    table = Source.read(path).parse()
    table["http"] = {"listen": listen or (default if is_free(default) else "127.0.0.1:0")}
    if mqtt_url:
        table["mqtt"] = {"url": mqtt_url}
    path.write_text(tomli_w.dumps(table), encoding="utf-8")
    return load_config(path)


def _addresses(service: Service) -> str:
    config = service.station.config
    mqtt = config.settings.mqtt
    topics = f"{mqtt.address}, topics exhaustd/{config.name}/#" if mqtt else None
    return (
        f"Serving {service.url}/ and {service.url}/metrics\n"
        f"MQTT: {topics or 'none; install mosquitto, or give --mqtt'}\n"
    )


async def _draw(service: Service) -> None:
    with Live(console=console(), auto_refresh=False, transient=True) as live:
        while True:
            clock = f"\n{service.station.pipeline.next_t_s:.0f} s simulated. Ctrl-C stops the demo."
            status = status_view(status_of(service.station))
            live.update(Group(_addresses(service), status, clock), refresh=True)
            await asyncio.sleep(_REFRESH_S)


async def _print_lines(service: Service, quiet: bool) -> None:
    print(_addresses(service), file=sys.stderr if quiet else sys.stdout, flush=True)
    while not quiet:
        await asyncio.sleep(_PLAIN_LINE_EVERY_S)
        status = status_of(service.station)
        if sample := status["sample"]:
            total = f"CO2 {number(sample['co2_total_g'], 'g')}"
            quotient = f"RQ {number(sample['rq'], digits=3)}"
            if "water_quotient" in sample:
                total = f"fuel {number(status['totals']['fuel_g'], 'g')}"
                quotient = f"water quotient {number(sample['water_quotient'], digits=3)}"
            flow = f"exhaust {number(sample['exhaust_mol_s'], 'mol/s', 4)}"
            print(f"{sample['t_s']:7.1f} s   {total}   {flow}   {quotient}", flush=True)
