"""What is known of the engine and its exhaust, from which every result is read off."""

from dataclasses import dataclass
from typing import TypeAlias

from numpy.typing import ArrayLike

from exhaustd.chemistry import Air, Concentration
from exhaustd.chemistry.numbers import Bools, Floats, either, floats, only, otherwise
from exhaustd.model.rig import Rig
from exhaustd.pipeline.analysis import Analysis, analyse, read_gases
from exhaustd.pipeline.atom_analysis import analyse_atoms
from exhaustd.pipeline.engine import is_stopped
from exhaustd.pipeline.flows import Flows, exhaust_flows
from exhaustd.pipeline.fuelling import Fuelling, metered_fuelling
from exhaustd.pipeline.inferred_fuel import FuelInference
from exhaustd.pipeline.inputs import Inputs
from exhaustd.pipeline.mixture import Mixture, mixture

Results: TypeAlias = dict[str, ArrayLike | None]
"""By field name. None where the config cannot give it."""


@dataclass(frozen=True)
class Situation:
    rig: Rig
    inputs: Inputs
    intake: Air
    gases: dict[str, Concentration]
    fuelling: Fuelling
    analysis: Analysis | None
    mixture: Mixture | None
    flows: Flows
    stopped: Bools
    flags: dict[str, Bools]

    @property
    def is_raw(self) -> bool:
        return self.rig.sampling == "raw"


def assess(rig: Rig, inputs: Inputs, inference: FuelInference | None) -> Situation:
    intake = inputs.intake_air()
    dilution = inputs.dilution_air(intake)
    if inference:
        gases, impossible = read_gases(inputs)
        fuelling = inference.follow(gases, intake, dilution)
    else:
        fuelling = metered_fuelling(rig, inputs)
        rq = only(~fuelling.mix_unknown, fuelling.mix.rq) if rig.low_carbon else None
        gases, impossible = read_gases(inputs, rq)
    analysis = mixed = None
    if rig.low_carbon:
        analysis = analyse_atoms(rig, gases, fuelling, intake, dilution)
    elif "co2" in gases:
        analysis = analyse(gases, fuelling.mix, intake, dilution, rig.no2_share)
    if rig.fuel_known or inference:
        mixed = mixture(inputs, fuelling, intake)
    stopped = is_stopped(inputs)
    flows = exhaust_flows(rig, inputs, intake, fuelling, analysis, mixed, stopped)
    flags = {
        "gas_impossible": impossible,
        "molar_mass_assumed": flows.molar_mass_assumed,
        "engine_off": stopped,
        **fuelling.flags,
        **(analysis.flags if analysis else {}),
    }
    return Situation(rig, inputs, intake, gases, fuelling, analysis, mixed, flows, stopped, flags)


def per_second(flow_mol_s: Floats, per_mol: ArrayLike) -> Floats:
    """What a flow carries a second. With no flow that is none, whatever the analyzer is doing."""
    return floats(either(flow_mol_s == 0, 0.0, flow_mol_s * floats(per_mol)))


def background_co2_mol_s(now: Situation, flow_mol_s: Floats) -> Floats | float:
    """What the dilution air brings into the sampled flow."""
    if now.is_raw or not now.analysis:
        return 0.0
    x = now.analysis.balance
    # 1065.667(c), or else (d), which takes a lean engine's excess air for dilution air.
    air_mol_s = otherwise(flow_mol_s - now.flows.exhaust_mol_s, per_second(flow_mol_s, x.dil_exh))
    return floats(either(flow_mol_s == 0, 0.0, air_mol_s * x.dilution.co2))
