"""What is known of the engine and its exhaust, from which every result is read off."""

from dataclasses import dataclass
from typing import TypeAlias

from numpy.typing import ArrayLike

from exhaustd.chemistry import Air, Concentration
from exhaustd.chemistry.numbers import NONE, Bools, Floats, either, first_known, floats, known
from exhaustd.config import Config
from exhaustd.pipeline.analysis import Analysis, analyse, read_gases
from exhaustd.pipeline.flows import Flows, exhaust_flows
from exhaustd.pipeline.fuelling import Fuelling, metered_fuelling
from exhaustd.pipeline.inferred_fuel import FuelInference
from exhaustd.pipeline.inputs import Inputs
from exhaustd.pipeline.mixture import Mixture, mixture

Results: TypeAlias = dict[str, ArrayLike | None]
"""By field name. None where the config cannot give it."""

_STOPPED_RPM = 30.0


@dataclass(frozen=True)
class Situation:
    config: Config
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
        return self.config.settings.sampling == "raw"


def assess(config: Config, inputs: Inputs, inference: FuelInference | None) -> Situation:
    intake = inputs.intake_air()
    dilution = inputs.dilution_air(intake)
    gases, impossible = read_gases(inputs)
    if inference:
        fuelling = inference.follow(gases, intake, dilution)
    else:
        fuelling = metered_fuelling(config, inputs)
    analysis = mixed = None
    if "co2" in gases:
        analysis = analyse(gases, fuelling.mix, intake, dilution, config.no2_share)
    if config.fuel_known or inference:
        mixed = mixture(inputs, fuelling, intake)
    stopped = _engine_stopped(inputs)
    flows = exhaust_flows(config, inputs, intake, fuelling, analysis, mixed, stopped)
    flags = {
        "gas_impossible": impossible,
        "molar_mass_assumed": flows.molar_mass_assumed,
        "engine_off": stopped,
        **fuelling.flags,
        **(analysis.flags if analysis else {}),
    }
    return Situation(
        config, inputs, intake, gases, fuelling, analysis, mixed, flows, stopped, flags
    )


def _engine_stopped(inputs: Inputs) -> Bools:
    speed_rpm = inputs.get("engine_speed")
    flow = first_known([inputs.get("air_flow"), inputs.get("exhaust_flow")])
    stopped = NONE if flow is None else flow == 0
    if speed_rpm is None:
        return stopped
    return (speed_rpm < _STOPPED_RPM) | (stopped & ~known(speed_rpm))


def carried(flow_mol_s: Floats, per_mol: ArrayLike) -> Floats:
    """What a flow carries a second. With no flow that is none, whatever the analyzer is doing."""
    return floats(either(flow_mol_s == 0, 0.0, flow_mol_s * floats(per_mol)))
