"""A simulated instrument that prints the lines its settings describe."""

import math
from xml.etree import ElementTree

from exhaustd.testing import Signals, Simulator
from exhaustd_drivers.line.codec import checksum_digits, has_start, split_opening
from exhaustd_drivers.line.settings import AFTER, XML, LineChannel, LineFlag, LineSettings
from exhaustd_drivers.wire.simulating import Display
from exhaustd_drivers.wire.timing import Schedule

_NO_VALUE = "***"
_FILLER = "0"


class LineSimulator(Simulator[LineSettings]):
    """Streams at `poll_hz`, unless it is polled."""

    def __init__(self, settings: LineSettings, signals: Signals) -> None:
        super().__init__(settings, signals)
        own_flags = {name: channel.flags for name, channel in settings.channels.items()}
        self._display = Display(signals, settings.channels, own_flags, settings.flags)
        self._schedule = Schedule({"line": 1 / settings.poll_hz})
        self._pending = b""

    def receive_bytes(self, data: bytes, t_s: float) -> bytes:
        if not self.settings.request:
            return b""
        request = self.settings.request.encode()
        *requests, rest = (self._pending + data).split(request)
        self._pending = rest[-len(request) :]
        return b"".join(self._line(t_s) for _ in requests)

    def stream_bytes(self, t_s: float) -> bytes:
        return self._line(t_s) if not self.settings.request and self._schedule.due(t_s) else b""

    def _line(self, t_s: float) -> bytes:
        settings = self.settings
        shown, flags = self._display.read(t_s)
        texts = {
            channel.source: _number_text(channel, shown[name].number)
            for name, channel in settings.channels.items()
        }
        words = []
        for flag, is_raised in flags:
            word = _word(flag, is_raised=is_raised)
            if word is not None and flag.source is not None:
                texts[flag.source] = word
            elif word is not None:
                words.append(word)
        line = _as_xml(texts) if settings.is_xml else self._as_fields(texts, words)
        if checksum := settings.checksum:
            line += checksum.before + checksum_digits(checksum, line) + checksum.after
        return (line + (settings.line_end or "\r\n")).encode("latin-1", "replace")

    def _as_fields(self, texts: dict[str | int, str], words: list[str]) -> str:
        separator = self.settings.separator
        opening, wanted_start = split_opening(self.settings.starts_with or "")
        start = wanted_start.replace("?", "G")
        numbered = {source: text for source, text in texts.items() if isinstance(source, int)}
        labelled = [
            f"{source.removeprefix(AFTER)} {text}"
            for source, text in texts.items()
            if isinstance(source, str)
        ]
        if not numbered and labelled[0].startswith(start):
            start = ""
        fields = dict(enumerate(start.split(separator), 1)) | numbered
        in_order = [fields.get(number, _FILLER) for number in range(1, max(fields, default=0) + 1)]
        line = (separator or " ").join([*in_order, *labelled, *words])
        if not has_start(line, wanted_start):  # The blanks that it asks for are no fields.
            line = start + line[len(start.strip()) :]
        return opening + line


def _number_text(channel: LineChannel, number: float) -> str:
    unit = channel.source_unit.replace(" ", "") if channel.unit_follows else ""
    return f"{number:.9g}{unit}" if math.isfinite(number) else _NO_VALUE


def _word(flag: LineFlag, *, is_raised: bool) -> str | None:
    if flag.when:
        return flag.when[0] if is_raised else None
    if is_raised:  # A word longer than any of `unless` is none of them.
        return None if flag.source is None else "F" + max(flag.unless, key=len)
    return flag.unless[0]


def _as_xml(texts: dict[str | int, str]) -> str:
    root = ElementTree.Element("instrument")
    for source, text in texts.items():
        element = root
        for tag in str(source).removeprefix(XML).split("/"):
            child = element.find(tag)
            element = ElementTree.SubElement(element, tag) if child is None else child
        element.text = text
    return ElementTree.tostring(root, encoding="unicode")
