"""From the frames of a live bus to reports."""

from collections.abc import Iterable

from exhaustd.instruments import Asleep, Faults, Frame, InstrumentError, Reading, Report
from exhaustd_drivers.canbus.decoding import Decoder, SenderChoice, Value
from exhaustd_drivers.canbus.settings import CanSettings
from exhaustd_drivers.wire.timing import loop_time_s

RECEIVE_TIMEOUT_S = 0.25
_SILENCE_LIMIT_S = 10.0
_ABSENCE_NOTE_AFTER_S = 15.0


class Listener:
    """Decodes batches of frames, and adds what the user should hear about them."""

    def __init__(self, settings: CanSettings, decoder: Decoder) -> None:
        self._decoder = decoder
        self._choice = SenderChoice(settings.channels)
        self._faults: tuple[str, ...] | None = None
        self._first_s: float | None = None
        self._told_of_absences = False
        self._told_of_sleep = False
        self._last_heard_s = loop_time_s()

    def hear(self, frames: list[Frame]) -> list[Report]:
        if not frames:
            return []
        self._last_heard_s = loop_time_s()
        reports: list[Report] = []
        for frame in frames:
            if values := self._decoder.decode(*frame):
                reports += self.choose(values, frame.t_s)
        return reports + self.remarks(frames[-1].t_s)

    def choose(self, values: Iterable[Value], t_s: float) -> list[Report]:
        """Readings from those of the values that their channel's chosen sender gave."""
        readings: list[Report] = [
            Reading(channel, t_s, value, status)
            for channel, sender, value, status in values
            if self._choice.accepts(channel, sender, "", status)
        ]
        self._told_of_sleep &= not readings
        return readings

    def asleep(self, reason: str) -> list[Report]:
        """Says so once, and again after any reading, since a reading counts as waking."""
        told, self._told_of_sleep = self._told_of_sleep, True
        return [] if told else [Asleep(reason)]

    def remarks(self, t_s: float) -> list[Report]:
        """The faults, if they have changed, and the notes that have come due."""
        reports: list[Report] = [*self._choice.new_rivalries()]
        if (faults := self._decoder.faults()) != self._faults:
            self._faults = faults
            reports.append(Faults(faults))
        if self._first_s is None:
            self._first_s = t_s
        if not self._told_of_absences and t_s - self._first_s > _ABSENCE_NOTE_AFTER_S:
            self._told_of_absences = True
            reports += self._choice.absences(self._decoder)
        return reports

    def insist_on_traffic(self) -> None:
        """Some adapters fail by falling silent, and only reopening them helps."""
        if loop_time_s() - self._last_heard_s > _SILENCE_LIMIT_S:
            raise InstrumentError(
                "The CAN bus is silent. Check that the sender is on, the bit rate, "
                "CAN-H and CAN-L, and the two 120 ohm terminators."
            )
