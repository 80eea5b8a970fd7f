"""CSV: one header row of field names, an empty cell for the unknown, flags joined by ";"."""

import csv
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from exhaustd.model.fields import Field
from exhaustd.model.samples import Samples


@contextmanager
def writing(path: Path, fields: Mapping[str, Field]) -> Iterator[Callable[[Samples], None]]:
    with path.open("w", newline="", encoding="utf-8") as file:
        yield writing_to(file, fields)


def writing_to(file: TextIO, fields: Mapping[str, Field]) -> Callable[[Samples], None]:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow([*fields, "flags"])

    def write(samples: Samples) -> None:
        plain, absent = samples.plain_columns(), [None] * len(samples)
        columns = [plain.get(name, absent) for name in fields]
        writer.writerows(zip(*columns, map(";".join, plain["flags"]), strict=True))

    return write
