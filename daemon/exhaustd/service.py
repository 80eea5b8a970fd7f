"""The daemon: a station with its outputs, from start to clean stop."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Coroutine, Mapping
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager
from importlib import import_module
from typing import TYPE_CHECKING, Any

from exhaustd.config import Config, load_config
from exhaustd.instruments.contract import Driver
from exhaustd.live.station import Station
from exhaustd.live.status import instruments_of, is_progressing
from exhaustd.model.fields import BY_COUNTER, INTEGRALS
from exhaustd.publish.secrets import unreadable_secrets
from exhaustd.system import posix
from exhaustd.system.clock import Clock
from exhaustd.system.errors import InputError, ServiceError
from exhaustd.system.tasks import cancel, first_of

if TYPE_CHECKING:
    from exhaustd.publish.mqtt import MqttPublisher
    from exhaustd.publish.webhook import Webhook

log = logging.getLogger("exhaustd")

_NOTIFY_EVERY_S = 1.0
_LEAVE_WITHIN_S = 5.0
_FIRST_SAMPLE_WITHIN_S = 0.5
_OUTPUT_MODULES = ("exhaustd.web.api", "exhaustd.publish.mqtt", "exhaustd.publish.webhook")
"""A third of the start-up time, so they are imported once measuring has begun."""


def check_runnable(config: Config) -> None:
    """What only a service needs: live instruments, and secrets that can be read."""
    for name, instrument in config.instruments.items():
        if instrument.file or type(instrument.driver).read is Driver.read:
            raise config.source.error(
                ["instruments", name],
                "This is a recording, which would be counted again at every start. Use `exhaustd "
                "replay`, or give it a port or a bus.",
            )
    for table, problem in unreadable_secrets(config):
        raise config.source.error([table], problem)


def _webhook_url(config: Config) -> str | None:
    return config.settings.webhook.secret_url() if config.settings.webhook else None


def _reread(old: Config) -> tuple[Config, str | None, str | None]:
    """The config as its file now stands, its token and its webhook's URL. Raises InputError."""
    config = load_config(old.source.path)
    check_runnable(config)
    for key, changed in (
        (["state_dir"], config.state_dir != old.state_dir),
        (["http", "listen"], config.settings.http.listen != old.settings.http.listen),
    ):
        if changed:
            raise config.source.error(key, "A reload cannot change this. Restart exhaustd.")
    return config, config.settings.http.token(), _webhook_url(config)


class Service:
    def __init__(self, station: Station) -> None:
        self.station = station
        self.url = ""
        self._token = station.config.settings.http.token()
        self._stop = station.control.stop
        self.peaks_at_start = dict(station.pipeline.odometer.totals.peaks)
        self._mqtt: tuple[MqttPublisher, asyncio.Task[None]] | None = None
        self._webhook: tuple[Webhook, asyncio.Task[None]] | None = None

    @classmethod
    @asynccontextmanager
    async def open(
        cls, config: Config, clock: Clock, *, measure_at_once: bool = False
    ) -> AsyncIterator["Service"]:
        """Started, and ready to `run`. Raises InputError and ServiceError.

        With `measure_at_once`, samples are made and committed while the outputs are loaded.
        """
        check_runnable(config)
        async with AsyncExitStack() as stack:
            service = cls(Station(config, clock))
            stack.push_async_callback(service.station.close)
            # Totals that only one of the two copies holds must not get out before this commit.
            await service.station.commit()
            if measure_at_once:
                service.station.start()
                stack.push_async_callback(service.station.supervisor.stop_all_but, {})
                await first_of(*service._measuring(), service._load_outputs())
            service.url = await stack.enter_async_context(service._serving())
            if not measure_at_once:
                service.station.start()
            stack.push_async_callback(service._set_webhook, None)
            stack.push_async_callback(service._stop_mqtt)
            stack.push_async_callback(service.station.stop)
            service._start_mqtt()
            await service._set_webhook(_webhook_url(config))
            yield service

    def _measuring(self) -> list[Coroutine[Any, Any, None]]:
        return [self.station.acquire(), self.station.keep_committing()]

    async def _load_outputs(self) -> None:
        """After the first sample is safe, unless a channel's delay puts that far off."""
        if (due_s := self.station.pipeline.next_due_s) < _FIRST_SAMPLE_WITHIN_S:
            await asyncio.sleep(due_s)
            while not self.station.latest:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            await self.station.commit()
        for name in _OUTPUT_MODULES:
            await asyncio.to_thread(import_module, name)

    def _serving(self) -> AbstractAsyncContextManager[str]:
        from exhaustd.web.api import make_app
        from exhaustd.web.server import serve

        app = make_app(self.station, lambda: self._token)
        return serve(app, self.station.config.settings.http.listen)

    def stop(self) -> None:
        self._stop.set()

    @property
    def is_stopped(self) -> bool:
        return self._stop.is_set()

    def reload(self) -> None:
        self.station.control.reload()

    async def run(self) -> None:
        """Until `stop`, or until another store takes the place of the station's."""
        log.info("%s is running, and serves %s", self.station.config.name, self.url)
        posix.notify_systemd("READY=1")
        try:
            await first_of(
                *self._measuring(),
                self.station.control.keep_reloading(self._reload),
                self.station.checker.run(),
                self._keep_notifying(),
                self._stop.wait(),
            )
        finally:
            posix.notify_systemd("STOPPING=1")

    async def _reload(self) -> str | None:
        """Why the config was rejected, if it was."""
        posix.notify_systemd("RELOADING=1")
        rejection = None
        try:
            config, self._token, url = await asyncio.to_thread(_reread, self.station.config)
        except Exception as error:  # a plug-in's own too: none may end the old config's run
            reason = error if isinstance(error, InputError) else repr(error)
            rejection = f"The new config was rejected, and the old one runs on. {reason}"
            self.station.board.post("config_rejected", self.station.clock.wall_s(), rejection)
        else:
            await self._change_to(config)
            await self._set_webhook(url)
        posix.notify_systemd("READY=1")
        return rejection

    async def _change_to(self, config: Config) -> None:
        old = self.station.config
        is_new_broker = (config.name, config.settings.mqtt) != (old.name, old.settings.mqtt)
        if is_new_broker:
            await self._stop_mqtt()
            self.station.board.clear("broker_refuses", self.station.clock.wall_s())
            self.station.broker.error = None
        await self.station.reload(config)
        if is_new_broker:
            self._start_mqtt()
        log.info("reloaded %s", config.source.path)

    def _start_mqtt(self) -> None:
        from exhaustd.publish.mqtt import MqttPublisher

        if settings := self.station.config.settings.mqtt:
            publisher = MqttPublisher(self.station, settings)
            self.station.listeners.append(publisher)
            self._mqtt = publisher, asyncio.create_task(publisher.run())

    async def _stop_mqtt(self) -> None:
        if self._mqtt:
            publisher, task = self._mqtt
            publisher.leave()
            if self.station.broker.connected:
                await asyncio.wait([task], timeout=_LEAVE_WITHIN_S)
            await cancel([task])
            self.station.listeners.remove(publisher)
            self._mqtt = None

    async def _set_webhook(self, url: str | None) -> None:
        from exhaustd.publish.webhook import Webhook

        if self._webhook and url:
            self._webhook[0].change_url(url)
        elif url:
            webhook = Webhook(self.station, url)
            self.station.listeners.append(webhook)
            self._webhook = webhook, asyncio.create_task(webhook.run())
        elif self._webhook:
            webhook, task = self._webhook
            await webhook.leave()
            await cancel([task])
            self.station.listeners.remove(webhook)
            self._webhook = None

    async def _keep_notifying(self) -> None:
        """systemd's watchdog is fed only while the pipeline advances."""
        while True:
            if is_progressing(self.station):
                posix.notify_systemd(f"WATCHDOG=1\nSTATUS={self._status_line()}")
            await asyncio.sleep(_NOTIFY_EVERY_S)

    def _status_line(self) -> str:
        co2_g, instruments = self.station.totals["co2_g"], instruments_of(self.station).values()
        up = sum(instrument["state"] == "up" for instrument in instruments)
        return (
            f"CO2 {'unknown' if co2_g is None else f'{co2_g / 1000:.3f} kg'}; "
            f"{up} of {len(instruments)} instruments up; "
            f"alerts: {', '.join(self.station.board.active) or 'none'}"
        )


async def run_service(
    config: Config, new_clock: Callable[[], Clock], on_start: Callable[[Service], None]
) -> None:
    """Until it is stopped. If the real store appears late, it starts again from that one."""
    left: tuple[Service, Mapping[str, float | None]] | None = None
    while True:
        async with Service.open(config, new_clock(), measure_at_once=not left) as service:
            on_start(service)
            if left and left[0].is_stopped:
                service.stop()
            if left:
                await _carry_over(service.station, left[1])
            await service.run()
        station = service.station
        if not station.recorder.is_replaced or service.is_stopped:
            return
        peaks, before = station.pipeline.odometer.totals.peaks, service.peaks_at_start
        config, left = station.config, (service, {n: peaks[n] - before.get(n, 0) for n in peaks})


async def _carry_over(station: Station, gains: Mapping[str, float | None]) -> None:
    """What was counted into the store that gave way. A fuel counter covers its own totals."""
    from exhaustd.history.amending import state_amounts

    by_counter = BY_COUNTER if station.config.rig.measures("fuel_total") else ()
    names = (total.field.name for total in INTEGRALS if total.field.name not in by_counter)
    amounts = {name: gain for name in names if (gain := gains.get(name))}
    message = (
        f"Another store appeared in {station.config.state_dir} after the start, and exhaustd has "
        "gone on from it. Have that folder mounted before exhaustd starts."
    )
    if amounts:
        try:
            reason = "Counted before this state folder appeared"
            outcome = await asyncio.to_thread(state_amounts, station.config, amounts, reason)
            message += f" What was counted until then is amendment {outcome.amendment.id}."
        except (InputError, ServiceError) as error:
            message += f" {amounts} was counted until then, and could not be booked: {error}"
    station.board.post("store_replaced", station.clock.wall_s(), message)
