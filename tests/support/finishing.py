"""A trip, a point and a check, each brought to its end in a running service."""

from exhaustd.live import commands, trip_commands
from support.cells import more_samples, until


async def finish_a_trip(service, name=""):
    """With one point."""
    station = service.station
    await trip_commands.start_trip(station, {"name": name})
    await trip_commands.take_point(station, {"label": "idle", "duration_s": 0.3})
    await until(lambda: service.status()["trip"]["point"]["state"] == "done")
    await trip_commands.stop_trip(station, {})


async def finish_one_of_each(service):
    await finish_a_trip(service)
    await commands.declare_gas(service.station, {"gas": "zero"})
    await until(lambda: "co2_zero" in service.status()["sample"]["flags"])
    await more_samples(service, 20)
    await commands.declare_gas(service.station, {"gas": "sample"})
