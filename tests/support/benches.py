"""A station whose clock and readings a test sets by hand, with a real store and no instrument."""

import numpy as np

from exhaustd.config import load_config
from exhaustd.instruments import Series
from exhaustd.live import trip_commands
from exhaustd.live.station import Station
from exhaustd.store.reader import read_store
from exhaustd.store.trips import find_trip, list_trips
from exhaustd.system.clock import Clock

START_S = 1_772_353_800
RATE_HZ = 10
_CONFIG = """
name = "bench"
fuel.preset = "{fuel}"
{more}

[instruments.meter]
driver = "modbus"
port = "no-such-port"
channels.fuel_flow = {{ source = "holding 0", type = "uint16", unit = "g/s" }}
channels.engine_speed = {{ source = "holding 1", type = "uint16", unit = "rpm" }}
channels.vehicle_speed = {{ source = "holding 2", type = "uint16", unit = "km/h" }}
channels.power = {{ source = "holding 3", type = "uint16", unit = "kW", delay_s = {delay_s} }}
"""


class HandClock(Clock):
    def __init__(self, wall_at_zero_s):
        super().__init__()
        self.t_s, self._wall_at_zero_s = 0.0, wall_at_zero_s

    def now_s(self):
        return self.t_s

    def wall_s(self):
        return self._wall_at_zero_s + self.t_s


class Bench:
    def __init__(self, folder, more="", delay_s=0.0, text=None):
        self.path, self.more, self._delay_s = folder / "bench.toml", more, delay_s
        self._text = text
        self.configure("diesel")
        self._open(START_S)

    def configure(self, fuel):
        text = _CONFIG.format(fuel=fuel, more=self.more, delay_s=self._delay_s)
        self.path.write_text(self._text or text)
        self.config = load_config(self.path)
        return self.config

    def _open(self, wall_s):
        self.clock = HandClock(wall_s)
        self.station = Station(self.config, self.clock)
        # Readings and commands then fall between samples, and never on one.
        self.clock.t_s = 0.5 / RATE_HZ

    def run(self, duration_s, **values):
        """The engine does this for a while. A quantity that is not named is not read."""
        station, count = self.station, round(duration_s * RATE_HZ)
        t_s = self.clock.t_s - station.origin_s + (np.arange(count) + 0.25) / RATE_HZ
        for channel in self.config.channels:
            if channel.quantity in values:
                value = np.resize(np.asarray(values[channel.quantity], dtype=float), count)
                series = Series(t_s + channel.delay_s, value, np.zeros(count, dtype=np.uint8))
                station.pipeline.add(channel, series)
        for step_s in np.diff([*np.arange(0, duration_s, max(0.5, duration_s / 50)), duration_s]):
            self.clock.t_s += float(step_s)
            station._step()

    async def start(self, **request):
        return await trip_commands.start_trip(self.station, request)

    async def point(self, label, duration_s, weight=1):
        request = {"label": label, "duration_s": duration_s, "weight": weight}
        return await trip_commands.take_point(self.station, request)

    def stop(self):
        self.station.trips.stop(*self.station.now())

    async def kill_and_restart(self, after_s=1.0):
        """What was not committed is lost."""
        await self.station.recorder.close()
        self._open(self.clock.wall_s() + after_s)

    async def stored(self, wanted="last"):
        await self.station.commit()
        with read_store(self.config.state_dir) as reader:
            return find_trip(reader, wanted).plain()

    async def listed(self):
        await self.station.commit()
        with read_store(self.config.state_dir) as reader:
            return list_trips(reader)

    async def __aenter__(self):
        return self

    async def __aexit__(self, *_):
        await self.station.close()
