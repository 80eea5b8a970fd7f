"""Running one driver by itself, outside the service, with nothing that it says held back."""

import asyncio
from collections.abc import Callable

from exhaustd.instruments.contract import AnyDriver, Link
from exhaustd.instruments.readings import Reading, Report
from exhaustd.system.errors import InputError, InstrumentError

Outcome = Report | Exception


async def keep_reading(
    driver: AnyDriver, link: Link, hear: Callable[[Outcome], None], retry_s: float = 0.5
) -> None:
    """Until it is cancelled. After a failure the driver is called anew."""
    while True:
        try:
            await _read(driver, link, hear)
        except Exception as error:
            hear(error)
        await asyncio.sleep(retry_s)


async def _read(driver: AnyDriver, link: Link, hear: Callable[[Outcome], None]) -> None:
    batches = driver.read(link)
    try:
        async for batch in batches:
            for report in batch:
                if not isinstance(report, Report):
                    raise TypeError(f"{report!r} is not a report")
                if isinstance(report, Reading) and report.channel not in driver.settings.channels:
                    raise KeyError(f"{report.channel} is not one of its channels")
                hear(report)
            await asyncio.sleep(0)
    finally:
        if close := getattr(batches, "aclose", None):
            await close()
    raise RuntimeError("read() returned. It must yield for ever, or raise InstrumentError")


def describe_failure(error: Exception) -> str:
    if isinstance(error, InstrumentError | InputError):
        return str(error)
    return f"Its driver failed with {error!r}. Report this to the driver's author, with a capture."
