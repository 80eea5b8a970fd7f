"""What a CAN protocol's decoder provides, and the choice among nodes that send the same value."""

from collections.abc import Mapping, Sequence

from exhaustd.instruments import Note, Status
from exhaustd_drivers.canbus.settings import CanChannel

Value = tuple[str, int, float, Status]
"""A channel, the address of its sender, the value in the channel's unit, and its status."""

_NO_VALUE = "is sent, but has had no valid value."


class Decoder:
    """Turns the frames of one bus into values. It does no I/O and accepts any bytes."""

    def decode(self, t_s: float, identifier: int, extended: bool, data: bytes) -> Sequence[Value]:
        raise NotImplementedError

    def faults(self) -> tuple[str, ...]:
        """What the senders say is wrong with them."""
        return ()

    def explain_absence(self, channel: str) -> str:
        """A sentence on what to try when a channel's frames never come."""
        raise NotImplementedError

    def explain_no_value(self, channel: str) -> str:
        """The same for frames that come without a valid value, if there is anything to try."""
        return ""


class SenderChoice:
    """Keeps each channel to one sender: the lowest address that has ever had a value for it.

    There is no falling back to another when it falls silent, since that may be another engine.
    """

    def __init__(self, channels: Mapping[str, CanChannel]) -> None:
        self._channels = channels
        self._wanted = {name: channel.sender for name, channel in channels.items()}
        self._chosen: dict[str, tuple[int, str]] = {}
        self._rivals: dict[str, tuple[int, str]] = {}
        self._told_of_rival: set[str] = set()
        self._heard: set[str] = set()

    def accepts(self, channel: str, sender: int, bus: str, status: Status) -> bool:
        origin, chosen = (sender, bus), self._chosen.get(channel)
        if origin == chosen:
            return True
        if self._wanted[channel] not in (None, sender):
            return False
        self._heard.add(channel)
        if status is not Status.OK:
            return chosen is None
        if chosen is not None and chosen[0] <= sender:
            self._rivals.setdefault(channel, origin)
            return False
        if chosen is not None:
            self._rivals[channel] = chosen
        self._chosen[channel] = origin
        return True

    def new_rivalries(self) -> list[Note]:
        """One note, once, for each channel that more than one sender has a value for."""
        notes = []
        for channel in sorted(self._rivals.keys() - self._told_of_rival):
            self._told_of_rival.add(channel)
            (used, used_bus), (other, other_bus) = self._chosen[channel], self._rivals[channel]
            if used_bus == other_bus:
                story = f"comes from 0x{used:02X} and from 0x{other:02X}"
                key = "the channel's `sender`"
            else:
                story, key = f"is on bus {used_bus} and on bus {other_bus}", "`file_bus`"
            notes.append(
                Note(f"{self._label(channel)} {story}. The first is used; set {key} to choose.")
            )
        return notes

    def absences(self, decoder: Decoder) -> list[Note]:
        """A note for each channel that has had no value so far."""
        return [
            Note(f"{self._label(name)} {_NO_VALUE} {decoder.explain_no_value(name)}".strip())
            if name in self._heard
            else Note(f"{self._label(name)} has not appeared. {decoder.explain_absence(name)}")
            for name in self._channels
            if name not in self._chosen
        ]

    def _label(self, name: str) -> str:
        channel = self._channels[name]
        sender = "" if channel.sender is None else f" from 0x{channel.sender:02X}"
        return f"{name} ({channel.source}{sender})"
