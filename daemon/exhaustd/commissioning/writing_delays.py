"""Puts delays into a config file, and leaves the rest of it as it was."""

import os
import re
import shutil
import tempfile
import tomllib
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from exhaustd.config import Source
from exhaustd.config.text import toml_key
from exhaustd.system.errors import InputError, ServiceError

Delays = Mapping[tuple[str, str], float]
"""Seconds, by instrument and channel."""


def _edits(text: str, instrument: str, channel: str, delay_s: float) -> Iterator[str]:
    """Every way to set the key in a table, an inline table or a dotted key; the neatest first."""
    for old in re.finditer(r"""\bdelay_s["']?\s*=\s*([-+\w.]+)""", text):
        yield f"{text[: old.start(1)]}{delay_s}{text[old.end(1) :]}"
    path = ["instruments", toml_key(instrument), "channels", toml_key(channel), "delay_s"]
    entries = [f"{'.'.join(path[start:])} = {delay_s}" for start in range(4, -1, -1)]
    for word in (channel, instrument, ""):
        for line in re.finditer(rf"(?m)^(?![ \t]*#).*{re.escape(word)}.*$", text):
            for entry in entries:
                for brace in re.finditer(r"(\{?) *\}", line[0]):
                    at, comma = line.start() + brace.end(1), "" if brace[1] else ","
                    yield f"{text[:at]}{comma} {entry}{text[at:]}"
                yield f"{text[: line.end()]}\n{entry}{text[line.end() :]}"


def with_delays(source: Source, delays_s: Delays) -> str:
    """The config's text. An edit counts once it is seen to change that key and no other."""
    text, expected = source.text, source.parse()

    def is_right(edited: str) -> bool:
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(edited) == expected
        return False

    for (instrument, channel), delay_s in delays_s.items():
        channels = expected["instruments"][instrument].setdefault("channels", {})
        channels.setdefault(channel, {})["delay_s"] = delay_s
        text = next(filter(is_right, _edits(text, instrument, channel, delay_s)), "")
        if not text:
            problem = f"This table's layout cannot be edited. Set delay_s = {delay_s} by hand."
            raise source.error(["instruments", instrument, "channels", channel], problem)
    return text


def config_lines(source: Source, delays_s: Delays) -> Iterator[str]:
    """The lines that hold the delays, in the config's own layout, under their tables' headers."""
    others_s = {key: delay_s + 1 for key, delay_s in delays_s.items()}
    texts = (with_delays(source, each).split("\n") for each in (delays_s, others_s))
    header: list[str] = []
    for line, other in zip(*texts, strict=False):
        if line != other:
            yield from (*header, line)
            header = []
        elif line.lstrip().startswith("["):
            header = [line]


def write_delays(path: Path, delays_s: Delays) -> None:
    """All at once, so that a full disk leaves the old file. Raises InputError and ServiceError."""
    text, path = with_delays(Source.read(path), delays_s), path.resolve()
    try:
        if not os.access(path, os.W_OK):
            raise InputError(str(path), "This user may not change it. Run as one who may.")
        line_end = "\r\n" if b"\r" in path.read_bytes() else "\n"
        with tempfile.TemporaryDirectory(dir=path.parent) as folder:
            new = Path(folder, path.name)
            new.write_text(text, encoding="utf-8", newline=line_end)
            shutil.copymode(path, new)
            if hasattr(os, "chown"):
                os.chown(new, path.stat().st_uid, path.stat().st_gid)
            new.replace(path)
    except OSError as error:
        raise ServiceError(f"Cannot write {path}: {error.strerror}. It is unchanged.") from None
