"""The closed loop on the simulated rig, through the daemon's own station, store and amendments.

These are parts of `make bench-drift`. Each rig has the fixed errors of a good real one, lives in
the weather, is read once a second, and is checked daily and on drift, with corrections on.
"""

import math
import random
import statistics
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from tempfile import TemporaryDirectory
from typing import Any

from exhaustd.model.times import parse_time
from support.checked import START_S, CheckedCell, cell_table, in_virtual_time

HOUR_S, DAY_S, WEEK_S = 3600, 86_400, 7 * 86_400
KINDS = list(product(("dry", "wet"), ("transient", "shift"), ("diesel", "e10", "natural-gas")))
UNSCHEDULED = ("alarm", "suspicion", "doubt")
Seeds = Callable[[int], range]
Story = dict[str, Any]


def run_cell(
    seed: int,
    duration_s: float,
    faults: Sequence[str] = (),
    until: Callable[[Any], object] | None = None,
) -> tuple[list[Story], float, float]:
    """The checks after the first, and the odometer as published and as amended."""
    basis, cycle, fuel = KINDS[seed % len(KINDS)]
    table = cell_table(fuel=fuel, basis=basis, every_s=DAY_S, on_drift=True, correct=True)
    options = {"cycle": cycle, "seed": seed, "imperfect": True, "weather": True, "faults": faults}

    async def script(folder: str) -> tuple[list[Story], float, float]:
        cell = CheckedCell(folder, table, block_s=599, **options)
        async with cell.daemon():
            while (await cell.check())["outcome"] == "cancelled":  # the shift's own calibration
                await cell.run(60)
            first = max(cell.stories)
            await cell.run(duration_s, lambda: bool(until and until(cell.stories)))
            return [s for n, s in cell.stories.items() if n > first], *await cell.totals()

    with TemporaryDirectory() as folder:
        return in_virtual_time(script(folder))


def described(seed: int) -> str:
    return f"{', '.join(KINDS[seed % len(KINDS)])}, seed {seed}"


def small_error(seed: int) -> tuple[bool, str, float]:
    """A step of 1 %: whether it was named alone and corrected, by what, and in how many hours."""
    onset_s, sign = random.Random(seed).uniform(1, 12) * HOUR_S, (-1) ** (seed // 6)

    def found(stories: Iterable[Story]) -> Story | None:
        later = (s for s in stories if parse_time(s["time"]) - START_S > onset_s)
        return next((s for s in later if s["outcome"] == "corrected" and not s["amending"]), None)

    fault = f"co2-span:size={sign}%,at={onset_s:.0f}s"
    stories = run_cell(seed, onset_s + DAY_S + HOUR_S, [fault], lambda s: found(s.values()))[0]
    if not (story := found(stories)):
        return False, "nothing", math.inf
    named = [key for key, each in story["channels"].items() if each["finding"] != "sound"]
    is_alone = named == ["co2"] and "at zero" not in story["message"]
    return is_alone, story["trigger"], (parse_time(story["time"]) - START_S - onset_s) / HOUR_S


def small(seeds: Seeds) -> None:
    # The shifts are left out, since their hourly calibration would give the answer away.
    runs = {}
    for seed in (seed for seed in seeds(120) if "shift" not in described(seed)):
        is_alone, trigger, hours = runs[seed] = small_error(seed)
        print(
            f"  {described(seed)}: by {trigger} after {hours:.1f} h{', NOT alone' * (not is_alone)}"
        )
    for basis in ("dry", "wet"):
        own = [run for seed, run in runs.items() if basis in described(seed)]
        if own:
            good, triggers, hours = zip(*own, strict=True)
            print(
                f"1 % of CO2 span, {basis}: named alone and corrected in {sum(good)} of "
                f"{len(own)}, {sum(t in UNSCHEDULED for t in triggers)} of them before the daily "
                f"check, after a median of {statistics.median(hours):.1f} h"
            )


def week(seeds: Seeds) -> None:
    for seed in seeds(12):
        stories, _, right_g = run_cell(seed, WEEK_S)
        unscheduled = sum(story["trigger"] in UNSCHEDULED for story in stories)
        words = f"{described(seed)}: {unscheduled} unscheduled checks in a healthy week"
        chance, sign = random.Random(seed), (-1) ** (seed // 2)
        onsets_s = [chance.uniform(0.05, 0.9) * WEEK_S for _ in range(3)]
        steps = [
            f"co2-span:size={sign * size}%,at={onset_s:.0f}s"
            for size, onset_s in zip((0.8, 1.7, 2.5), onsets_s, strict=True)
        ]
        creep = [f"co2-span:size={sign * 5}%,at=0s,over={WEEK_S}s"]
        for name, faults in (("steps", steps), ("creep", creep)):
            _, published_g, amended_g = run_cell(seed, WEEK_S, faults)
            words += (
                f"; 5 % by {name}: published {100 * (published_g / right_g - 1):+.2f} %, "
                f"amended {100 * (amended_g / right_g - 1):+.2f} %"
            )
        print(words)
