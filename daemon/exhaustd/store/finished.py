"""Trips, points and checks in the order in which they finished, for whoever passes them on."""

from typing import Any, Literal

from exhaustd.model.point import Point
from exhaustd.store.reader import Reader
from exhaustd.store.sealing import unseal
from exhaustd.store.trips import find_trip

Table = Literal["trips", "points", "checks"]
TABLES: tuple[Table, ...] = ("trips", "points", "checks")


def newest_rows(reader: Reader) -> dict[Table, int]:
    return {t: reader.rows(f"SELECT coalesce(max(rowid), 0) FROM {t}")[0][0] for t in TABLES}


def next_after(table: Table, row: int, reader: Reader) -> tuple[int, dict[str, Any]]:
    """Its row, and what the API says of it. There must be one."""
    ((row,),) = reader.rows(f"SELECT min(rowid) FROM {table} WHERE rowid > ?", row)
    if table == "trips":
        return row, find_trip(reader, str(row)).heading()
    if table == "points":
        point = Point(**unseal(reader.rows("SELECT value FROM points WHERE rowid = ?", row)[0][0]))
        return row, {"trip": point.trip_id, **point.plain()}
    ((earlier,),) = reader.rows("SELECT count(*) FROM checks WHERE rowid < ?", row)
    return row, reader.checks()[earlier].plain()
