"""CSV: one header row of field names, an empty cell for the unknown, flags joined by ";"."""

import csv
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from exhaustd.history.exports import RIG, Write
from exhaustd.history.interval import Interval, Stretch
from exhaustd.model.samples import Samples


@contextmanager
def writing(path: Path, interval: Interval) -> Iterator[Write]:
    with path.open("w", newline="", encoding="utf-8") as file:
        yield writing_to(file, interval)


def writing_to(file: TextIO, interval: Interval) -> Write:
    fields = interval.fields
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*fields, "flags", RIG.name])

    def write(stretch: Stretch, samples: Samples) -> None:
        plain, absent = samples.plain_columns(), [None] * len(samples)
        columns = [plain.get(name, absent) for name in fields]
        rigs = [stretch.provenance.id] * len(samples)
        writer.writerows(zip(*columns, map(";".join, plain["flags"]), rigs, strict=True))

    return write
