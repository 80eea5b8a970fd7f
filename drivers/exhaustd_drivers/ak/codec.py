"""AK frames: STX, an address byte, a four-letter code, words parted by blanks, ETX."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from exhaustd.instruments import Status
from exhaustd_drivers.wire.text import parse_number

MAX_FRAME_BYTES = 4096
STX, ETX = b"\x02", b"\x03"
NO_ADDRESS = " "
UNKNOWN_CODE = "????"
BUSY = "BS"
ERRORS = {
    UNKNOWN_CODE: "the instrument does not know the code",
    "OF": "the instrument is not in remote mode",
    "NA": "the instrument has no such channel",
    BUSY: "the instrument is busy",
    "SE": "the request has the wrong format",
    "DF": "a parameter is unusable",
}
CALIBRATION_GASES = {"SNGA": Status.ZERO, "SEGA": Status.SPAN}
_NOT_SAMPLING = {"SSPL", "STBY", "SPAU", "SRES", "SATK", "SNAB", "SPAB", "SLIN"}
_GASES = {"SMGA", *CALIBRATION_GASES}
_CALIBRATING = {"SATK", *CALIBRATION_GASES}
_DEAD = {"#", "NA"}
_WHOLE_SYSTEM = ("K0", "KV")

_BODY = re.compile(rb"(.)([A-Z0-9?]{4})((?:[ \r\n][ -~\r\n]*)?)", re.DOTALL)
_CHANNEL = re.compile(r"K(?:[0-9]+|V)")


class Frame(NamedTuple):
    address: str
    code: str
    words: tuple[str, ...]

    def encode(self, ending: str = "") -> bytes:
        text = self.address + " ".join((self.code, *self.words)) + ending
        return STX + text.encode("latin-1") + ETX


class Reply(NamedTuple):
    digit: int
    """0 for no fault. Otherwise it steps whenever the set of faults changes."""
    data: tuple[str, ...]
    error: str | None
    """A key of ERRORS."""


class Framer:
    """Finds frames in bytes. An STX discards what came before it."""

    def __init__(self) -> None:
        self.pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        *ended, rest = (self.pending + data).split(ETX)
        self.pending = _from_last_start(rest)
        bodies = (_BODY.fullmatch(_from_last_start(piece)[1:]) for piece in ended)
        return [
            Frame(body[1].decode("latin-1"), body[2].decode(), tuple(body[3].decode().split()))
            for body in bodies
            if body
        ]


def _from_last_start(data: bytes) -> bytes:
    start = data.rfind(STX, -MAX_FRAME_BYTES)
    return data[start:] if start >= 0 else b""


class ReplyReader:
    """Picks the reply to one request out of echoes, noise and other instruments' frames."""

    def __init__(self, request: Frame) -> None:
        self._request = request
        self._framer = Framer()

    def __call__(self, data: bytes) -> Reply | None:
        replies = [reply for frame in self._framer.feed(data) if (reply := self._reply(frame))]
        return replies[-1] if replies else None

    def _reply(self, frame: Frame) -> Reply | None:
        # Instruments that have no address answer with whatever byte they like.
        asked = self._request.address
        if asked != NO_ADDRESS and frame.address not in (asked, NO_ADDRESS, "_"):
            return None
        if frame.code == UNKNOWN_CODE:
            return Reply(0, (), UNKNOWN_CODE)
        if frame.code != self._request.code or not frame.words:
            return None
        digit, *data = frame.words
        if len(digit) != 1 or not digit.isdigit():
            return None
        return Reply(int(digit), tuple(data), _error_in(data))


def _error_in(data: Sequence[str]) -> str | None:
    """An error word stands alone or after a channel. Among values, it marks only its own place."""
    after_bare_channel = len(data) == 2 and data[0].isdigit()
    if after_bare_channel or all(word in ERRORS or _CHANNEL.fullmatch(word) for word in data):
        return next((word for word in data if word in ERRORS), None)
    return None


def value_at(data: Sequence[str], field: int, after: str | None) -> tuple[float, Status]:
    """The `field`-th word, counted from the start or from the word `after`."""
    if after is not None:
        data = data[data.index(after) + 1 :] if after in data else ()
    word = data[field - 1] if field <= len(data) else "#"
    value = parse_number(word.removeprefix("#"))
    return value, Status.INVALID if word.startswith("#") or math.isnan(value) else Status.OK


def state_of(data: Sequence[str], channel: str, sampling_state: str) -> Status:
    """What a state reply says about one channel, or about all together if it is not listed."""
    system: set[str] = set()
    analyzers: dict[str, set[str]] = {}
    words = system
    for word in data:
        if _CHANNEL.fullmatch(word):
            words = system if word in _WHOLE_SYSTEM else analyzers.setdefault(word, set())
        else:
            words.add(word)
    concerned = [analyzers[channel]] if channel in analyzers else [*analyzers.values()] or [system]
    # A dead channel marks its own value, and says nothing about the gas in the others.
    states = {_state(words, sampling_state) for words in concerned if not words <= _DEAD}
    if not states:
        return Status.INVALID if any("#" in words for words in concerned) else Status.NOT_SAMPLING
    if len(states) > 1 or (Status.OK in states and system & _CALIBRATING):
        return Status.NOT_SAMPLING
    return states.pop()


def _state(words: set[str], sampling_state: str) -> Status:
    wanted = set(sampling_state.split())
    # Several gases are those of several channels, with nothing to say which has which.
    if words & _NOT_SAMPLING - wanted or len(words & _GASES) > 1:
        return Status.NOT_SAMPLING
    for code, status in CALIBRATION_GASES.items():
        if code in words:
            return status
    return Status.OK if wanted <= words else Status.NOT_SAMPLING
