"""The off-cycle figures of 40 CFR 1036.530."""

from collections.abc import Iterator, Mapping
from typing import Any

from exhaustd.history.in_use import EXCLUSIONS
from exhaustd.model.composite import REPORTED
from exhaustd.reports.markup import (
    Content,
    Html,
    Section,
    Verdict,
    duration,
    filled_table,
    note,
    subscripted,
    table,
    tag,
    with_uncertainty,
)

_PARTS = {"bin1": "Bin 1", "bin2": "Bin 2", "shift": "The shift"}
_LEAST_WINDOWS = {"bin1": 2400, "bin2": 10_000}  # 1036.420
_UNITS = {"g_h": ("g/h", 1), "g_hph": ("mg/(hp h)", 1000)}


def _rows(found: Mapping[str, Any]) -> Iterator[tuple[Content, ...]]:
    for part, title in _PARTS.items():
        figures = found[part] or {}
        windows = f"{figures['windows']:,}" if "windows" in figures else ""
        for gas, label in REPORTED.items():
            for key, (unit, scale) in _UNITS.items():
                if f"{gas}_{key}" not in figures:
                    continue
                value, uncertainty, standard = (
                    (number := figures[f"{gas}{what}_{key}"]) and scale * number
                    for what in ("", "_uncertainty", "_standard")
                )
                shown, give_or_take = with_uncertainty(value, uncertainty)
                limit = f"{standard:,.5g}" if standard else ""
                yield (
                    title,
                    windows,
                    subscripted(label),
                    tag("strong", shown),
                    give_or_take,
                    limit,
                    unit,
                )
                title = windows = ""


def in_use_block(found: Mapping[str, Any] | None) -> Html | None:
    header = ["", "Windows", "Gas", "Result", "At 95 %", "Standard", "Unit"]
    return (
        found
        and tag(
            "div",
            tag("h2", "In use, by 40 CFR 1036.530"),
            filled_table(header, _rows(found), (1, 3, 4, 5), "result"),
        )
    ) or None


def in_use_section(found: Mapping[str, Any] | None) -> Section:
    if not found:
        return Section("In-use data", [])
    rows = [
        ("Used", duration(found["valid_s"])),
        *((f"Left out: {EXCLUSIONS[n]}", duration(s)) for n, s in found["excluded_s"].items()),
    ]
    doubts = [
        f"{_PARTS[part]} has {found[part]['windows']:,} of the {least:,} windows that it needs."
        for part, least in _LEAST_WINDOWS.items()
        if found[part] and found[part]["windows"] < least
    ]
    if found["not_applied"]:
        names = ", ".join(EXCLUSIONS[name] for name in found["not_applied"])
        doubts.append(f"No channel shows, and so nothing is left out for: {names}.")
    by = "work, as for a carbon-free fuel" if found["by"] == "work" else "CO2"
    words = f"Load and bin 2 go by {by}. Negative masses are kept."
    if found["void_windows"]:
        words += f" {found['void_windows']:,} windows were void, for a gap of 600 s or more."
    if found["nox_humidity"]:
        words += f" NOx has the humidity factor for {found['nox_humidity']} ignition (1065.670)."
    if found["mean_ambient_degc"] is not None:
        words += (
            f" The mean ambient temperature was {found['mean_ambient_degc']:.1f} \N{DEGREE SIGN}C."
        )
    used = f"{duration(found['valid_s'])} were used."
    return Section(
        "In-use data",
        [table(["", "Time"], rows, (1,)), note(subscripted(words))],
        Verdict("warn", "partial", " ".join([used, *doubts]))
        if doubts
        else Verdict("good", "complete", used),
    )
