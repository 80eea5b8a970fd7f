"""Reads a DBC file as editors save it. cantools parses the text."""

import io
import logging
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from exhaustd.instruments import InputError, read_text

if TYPE_CHECKING:
    from cantools.database import can as parsed

_LARGEST_FILE_BYTES = 50_000_000
_COMMENT = re.compile(r'^CM_ +[A-Z"].*(?:\n(?![ \t]*[A-Z][A-Z_]+_\s).*)*', re.MULTILINE)
"""Up to the next keyword. Comments are dropped, since a stray quote in one fails the whole file."""
_KEYWORD = re.compile(r"\s*(?!SG_\s)[A-Z][A-Z_]+_(\s|:|$)")
_ATTRIBUTES = r'"(?:GenMsgCycleTime|VFrameFormat|SPN|System(?:Signal|Message)LongSymbol)"'
"""Those that bear on reading."""
_MESSAGE = re.compile(r"\s*BO_\s+(\S+)\s+([^\s:]*)")
_DEFINITION = re.compile(rf"\s*BA_DEF_(?:DEF_)?\s+(?:\w+\s+)?{_ATTRIBUTES}")
_DETAIL = re.compile(
    rf"\s*(?:VAL_|SIG_VALTYPE_|SG_MUL_VAL_|BA_\s+{_ATTRIBUTES}\s+(?:BO_|SG_))\s+(\d+)\s+([A-Za-z_]\w*)?"
)
_SIGNAL = re.compile(r"\bSG_\s+([^\s:]+)")
_EXTENDED = 1 << 31


class Contents(NamedTuple):
    messages: "list[parsed.Message]"
    """Of a file with a flaw, only those that may be wanted."""
    extended_ids: list[int]
    other_signals: list[str]
    """Those of the other messages, as "Message.Signal"."""


class _Statement(NamedTuple):
    line: int
    text: str


def load_messages(path: Path, sources: Collection[str]) -> Contents:
    """A flaw matters only in a message that has one of `sources`. Raises InputError."""
    text = _COMMENT.sub(lambda comment: "\n" * comment[0].count("\n"), _read_text(path))
    if not text.strip():
        raise InputError(str(path), "The file is empty. Check `dbc`.")
    try:
        messages = _parse(text)
    except ValueError as error:
        contents = _load_wanted(path, list(_statements(text)), sources)
        if not (contents.messages or contents.other_signals):
            raise InputError(str(path), f"This is not a DBC file ({error}). Check `dbc`.") from None
        return contents
    if not messages:
        raise InputError(str(path), "It describes no message. Check `dbc`.")
    return Contents(messages, [each.frame_id for each in messages if each.is_extended_frame], [])


def _parse(text: str) -> "list[parsed.Message]":
    """Raises ValueError."""
    import cantools.database
    from cantools.database.errors import UnsupportedDatabaseFormatError

    logging.getLogger("cantools").setLevel(logging.ERROR)  # It warns of harmless duplicates.
    try:
        database = cantools.database.load_string(text, "dbc", strict=False)
    except UnsupportedDatabaseFormatError as error:
        raise ValueError(" ".join(str(error.e_dbc).split())[:200]) from None
    assert isinstance(database, cantools.database.Database)
    return database.messages


def _statements(text: str) -> Iterator[_Statement]:
    """A message and its signals are one."""
    lines = text.split("\n")
    starts = [index for index, line in enumerate(lines) if _KEYWORD.match(line)]
    for start, stop in zip(starts, [*starts[1:], len(lines)], strict=False):
        yield _Statement(start + 1, "\n".join(lines[start:stop]))


def _load_wanted(path: Path, statements: list[_Statement], sources: Collection[str]) -> Contents:
    """Parses each wanted message by itself, with what the rest of the file says about it."""
    definitions = [each for each in statements if _DEFINITION.match(each.text)]
    details: defaultdict[str, list[tuple[str | None, _Statement]]] = defaultdict(list)
    for each in statements:
        if detail := _DETAIL.match(each.text):
            details[detail[1]].append((detail[2], each))
    contents = Contents([], [], [])
    for each in statements:
        if not (message := _MESSAGE.match(each.text)):
            continue
        number, signals = message[1], _SIGNAL.findall(each.text)
        if number.isdecimal() and int(number) & _EXTENDED and "INDEPENDENT_SIG" not in message[2]:
            contents.extended_ids.append(int(number) - _EXTENDED)
        # What is said of a signal that is gone does no harm.
        own = [detail for signal, detail in details[number] if signal in (None, *signals)]
        long_names = [n for detail in own for n in re.findall(r'Symbol".*"(\w+)"', detail.text)]
        names, owners = {*signals, *long_names}, {"", message[2], *long_names}
        parts = (source.strip().rpartition(".") for source in sources)
        if any(owner in owners and name in names for owner, _, name in parts):
            contents.messages.extend(_parse_message(path, message[2], [each, *definitions, *own]))
        else:
            contents.other_signals.extend(f"{message[2]}.{signal}" for signal in signals)
    return contents


def _flaw(statements: Sequence[_Statement]) -> str | None:
    try:
        _parse("\n".join(each.text for each in statements))
    except ValueError as error:
        return str(error)
    return None


def _parse_message(path: Path, name: str, statements: list[_Statement]) -> "list[parsed.Message]":
    """The first statement is the message. Raises InputError."""
    if not (flaw := _flaw(statements)):
        return _parse("\n".join(each.text for each in statements))
    count = next(n for n in range(1, len(statements) + 1) if _flaw(statements[:n]) == flaw)
    line = statements[count - 1].line
    if place := re.search(r" at line (\d+), column \d+", flaw):
        lines_before = sum(each.text.count("\n") + 1 for each in statements[: count - 1])
        line, flaw = line + int(place[1]) - 1 - lines_before, flaw.replace(place[0], "")
    if "more than 11 bits" in flaw:
        flaw += f" A 29-bit identifier is written with {_EXTENDED} added"
    problem = f"The config uses {name}, which has a flaw on line {line}. Correct it: {flaw}"
    raise InputError(str(path), problem)


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(str(path), f"It cannot be read: {error.strerror}. Check `dbc`.") from None
    if len(content) > _LARGEST_FILE_BYTES:
        raise InputError(str(path), "At over 50 MB it is too large for a DBC file. Check `dbc`.")
    text = "".join(read_text(io.BytesIO(content)))
    return text.replace("\N{NO-BREAK SPACE}", " ").rstrip("\x1a\0") + "\n"
