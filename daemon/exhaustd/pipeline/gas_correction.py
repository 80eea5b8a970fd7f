"""Frames with the corrections that zero and span checks have given."""

from dataclasses import replace

import numpy as np

from exhaustd.chemistry.numbers import Floats, known, only, otherwise
from exhaustd.model.frames import Frames, State
from exhaustd.model.gas_correction import GasCorrections
from exhaustd.model.rig import Rig
from exhaustd.pipeline.inferred_fuel import FuelInference
from exhaustd.pipeline.monitors.quotient import quotient_of
from exhaustd.pipeline.solve import Solution


def with_corrections(rig: Rig, frames: Frames, corrections: GasCorrections) -> Frames:
    """The other channels keep those that they have."""
    if not corrections:
        return frames
    own = [corrections.get(channel.label, (np.nan, np.nan)) for channel in rig.channels]
    table = np.array(own).T[:, :, None].repeat(frames.shown.shape[1], axis=2)
    if frames.correction is not None:
        table = otherwise(table, frames.correction)
    return replace(frames, correction=table)


def watched_ratio(rig: Rig, frames: Frames) -> tuple[Floats, Floats, Floats]:
    """The ratio that the drift alarm watches, the fuel's own if that is known, and the share of
    the gas that comes from the fuel. Each sample stands by itself."""
    table = only(frames.state == State.OK, frames.values(rig.conversions))
    inference = FuelInference(rig, steady=True) if rig.fuel_inferred else None
    count = table.shape[1]
    columns = Solution(rig, dict(zip(rig.channels, table, strict=True)), count, inference).columns
    field = quotient.field if (quotient := quotient_of(rig)) else "rq"
    load = "ccomb_dry_mol_mol" if field == "rq" else "o2_demand_dry_mol_mol"
    ratio, expected, burnt = (
        columns.get(name, np.full(count, np.nan)) for name in (field, f"{field}_expected", load)
    )
    return only(ratio > 0, ratio), only(known(expected) & rig.fuel_known, expected), burnt
