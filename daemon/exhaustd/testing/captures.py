"""Captures as tests."""

from os import PathLike
from pathlib import Path

from exhaustd.instruments.captures.files import Capture
from exhaustd.instruments.captures.replaying import play
from exhaustd.instruments.contract import AnyDriver
from exhaustd.instruments.plugins import load_driver
from exhaustd.instruments.readings import Note, Report
from exhaustd.system.errors import InputError, InstrumentError


def replay_capture(
    path: str | PathLike[str], driver: type[AnyDriver] | None = None
) -> list[Report]:
    """All that a driver reports of a capture, with the settings that the capture carries.

    The driver is the installed one that it names, unless one is given. An InstrumentError becomes
    a Note, and any other error is raised. Call it from a plain function, not a coroutine.
    """
    capture = Capture.read(Path(path))
    try:
        driver = driver or load_driver(str(capture.settings.get("driver")))
        context = {"folder": capture.path.parent}
        reader = driver(driver.settings_model.model_validate(capture.settings, context=context))
    except ValueError as error:
        raise InputError(f"{path}: settings", str(error)) from None
    reports: list[Report] = []
    for outcomes, _ in play(reader, capture.events(), str(path), capture.start_wall_s):
        for outcome in outcomes:
            if isinstance(outcome, InstrumentError):
                reports.append(Note(str(outcome)))
            elif isinstance(outcome, Exception):
                raise outcome
            else:
                reports.append(outcome)
    return reports
