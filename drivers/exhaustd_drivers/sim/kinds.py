"""The kinds of engine. A pair of numbers runs from no load to full load."""

from dataclasses import dataclass

from exhaustd.instruments import suggest
from exhaustd.testing import RigPlan


@dataclass(frozen=True)
class EngineKind:
    displacement_l: float
    idle_rpm: float
    rated_rpm: float
    charge: tuple[float, float]
    """Air drawn in, over what the cylinders would hold at ambient density."""
    phi: tuple[float, float]
    """Fuel over the stoichiometric fuel."""
    nox_ppm: tuple[float, float]
    unburnt: tuple[float, float]
    half_burnt: tuple[float, float]
    methane_share: float
    """Of the hydrocarbons."""
    indicated_efficiency: float
    enrichment: float = 0.0
    """Added to phi at full load and in a cold start."""
    dither: float = 0.0
    """The swing of phi that a three-way catalyst's control makes."""


KINDS = {
    "diesel": EngineKind(
        displacement_l=6.7,
        idle_rpm=700,
        rated_rpm=2400,
        charge=(0.85, 2.0),
        phi=(0.15, 0.66),
        nox_ppm=(120, 950),
        unburnt=(3e-3, 3e-4),
        half_burnt=(8e-3, 1.5e-3),
        methane_share=0.03,
        indicated_efficiency=0.46,
    ),
    "petrol": EngineKind(
        displacement_l=2.5,
        idle_rpm=750,
        rated_rpm=5000,
        charge=(0.15, 0.95),
        phi=(1.0, 1.0),
        nox_ppm=(1, 25),
        unburnt=(1e-4, 3e-4),
        half_burnt=(1e-4, 6e-4),
        methane_share=0.25,
        indicated_efficiency=0.41,
        enrichment=0.1,
        dither=0.002,
    ),
    "natural-gas": EngineKind(
        displacement_l=9.0,
        idle_rpm=700,
        rated_rpm=2100,
        charge=(0.25, 1.7),
        phi=(0.8, 0.62),
        nox_ppm=(60, 260),
        unburnt=(0.02, 0.012),
        half_burnt=(7e-3, 5e-3),
        methane_share=0.92,
        indicated_efficiency=0.42,
    ),
    "hydrogen": EngineKind(
        displacement_l=7.8,
        idle_rpm=700,
        rated_rpm=2200,
        charge=(0.4, 2.3),
        phi=(0.27, 0.5),
        nox_ppm=(5, 350),
        unburnt=(0.015, 0.008),
        half_burnt=(7e-3, 4e-3),
        methane_share=0.92,
        indicated_efficiency=0.5,  # of a hydrocarbon's heat per O2, which is 16 % below H2's
    ),
    "ammonia": EngineKind(
        displacement_l=9.0,
        idle_rpm=800,
        rated_rpm=1800,
        charge=(0.3, 1.7),
        phi=(0.8, 0.9),
        nox_ppm=(1500, 3500),
        unburnt=(0.01, 0.005),
        half_burnt=(0.015, 0.008),
        methane_share=0.03,
        indicated_efficiency=0.41,
    ),
}


def choose_kind(plan: RigPlan) -> EngineKind:
    """The kind that was asked for, or else the one that usually burns the main fuel."""
    if plan.engine is not None:
        if plan.engine not in KINDS:
            raise ValueError(f'"{plan.engine}" is not an engine. {suggest(plan.engine, KINDS)}')
        return KINDS[plan.engine]
    fuel = plan.fuels[""]
    if fuel.low_carbon:
        return KINDS["ammonia" if 6 * fuel.delta > fuel.alpha else "hydrogen"]
    if fuel.alpha > 3.2 and fuel.beta < 0.9:  # methanol is the one liquid with as much hydrogen
        return KINDS["natural-gas"]
    doses_def = any(sensor.quantity == "def_flow" for sensor in plan.sensors)
    if "diesel" in plan.fuel_label or fuel.alpha < 1.82 or doses_def:
        return KINDS["diesel"]
    return KINDS["petrol"]
