"""A simulated rig for a config, and its readings without any I/O."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from exhaustd.chemistry import MOLAR_MASS_G_MOL, h2o_from_dewpoint, h2o_from_relative_humidity
from exhaustd.config import Config
from exhaustd.instruments.plugins import load_plugin
from exhaustd.instruments.readings import Series
from exhaustd.model.channel import Channel
from exhaustd.model.cycle import CYCLES, POWER, SPEED, TORQUE
from exhaustd.model.quantities import Kind
from exhaustd.model.units import Dimension
from exhaustd.system.errors import suggest
from exhaustd.testing.rigs import HeldMode, Rig, RigPlan, RigPlugin, Sensor


def make_rig(
    config: Config,
    *,
    cycle: str = "transient",
    seed: int = 0,
    faults: Sequence[str] = (),
    imperfect: bool = False,
    engine: str | None = None,
    delays_s: Mapping[str, float] | None = None,
    weather: bool = False,
    update_hz: int = 10,
) -> Rig:
    """`delays_s` holds true delays that differ from the config's, by "instrument.channel".

    Raises ValueError.
    """
    true_delays_s = {channel.label: channel.delay_s for channel in config.channels}
    for label, delay_s in (delays_s or {}).items():
        if label not in true_delays_s:
            raise ValueError(f'There is no channel "{label}". {suggest(label, true_delays_s)}')
        true_delays_s[label] = delay_s
    plan = RigPlan(
        sensors=[_sensor(channel, true_delays_s[channel.label]) for channel in config.channels],
        fuels={name: fuel.composition for name, fuel in config.rig.fuels.items()},
        fuel_label=config.rig.fuel.label,
        assumed=_assumed(config),
        dilute=config.settings.sampling == "dilute",
        no2_share=config.rig.no2_share,
        engine=engine,
        cycle=cycle,
        seed=seed,
        faults=faults,
        imperfect=imperfect,
        weather=weather,
        update_hz=update_hz,
        modes=_held_modes(config, cycle),
    )
    return _plugin()(plan)


def simulated_readings(
    config: Config, rig: Rig, duration_s: float, *, rate_hz: float = 10.0, block_s: float = 600.0
) -> Iterator[tuple[dict[Channel, Series], float]]:
    """What the drivers would report, in blocks, each with the time before which it is complete."""
    first = 0
    for number in range(1, math.ceil(duration_s / block_s) + 1):
        until_s = min(number * block_s, duration_s)
        t_s = np.arange(first, math.ceil(until_s * rate_hz) + 1) / rate_hz
        t_s = t_s[t_s < until_s]
        first += len(t_s)
        by_label, block = rig.series(t_s), {}
        for channel in config.channels:
            series = by_label[channel.label]
            value = np.asarray(channel.conversion.undo(series.value))
            block[channel] = series._replace(value=value)
        yield block, until_s


def demo_config_text(fuel: str = "diesel") -> str:
    return _plugin().demo_config_text(fuel)


def _held_modes(config: Config, name: str) -> list[HeldMode]:
    """Of the config's own cycle, or of another named one."""
    cycle = CYCLES.get(name.upper())
    if name == "test" and not config.cycle:
        raise ValueError('The config has no cycle to run. Add cycle = "C1" under [test].')
    if name == "test" or (cycle and config.cycle and config.cycle.name == cycle.name):
        cycle = config.cycle
    if not cycle:
        return []
    if cycle.modes[0].kind == "run":
        raise ValueError(f"The simulator does not have the speeds and loads of {cycle.name}.")
    return [
        HeldMode(
            cycle.duration_s,
            mode.targets.get(SPEED),
            mode.targets.get(TORQUE),
            mode.targets.get(POWER),
            mode.shares.get(SPEED, mode.kind != "idle"),
            mode.shares.get(TORQUE, mode.kind != "idle"),
            mode.full_load == "intermediate",
        )
        for mode in cycle.modes
    ]


def _plugin() -> RigPlugin:
    plugin: RigPlugin = load_plugin("simulator", "rig")
    return plugin


def _is_gas_mass_flow(channel: Channel) -> bool:
    is_gas_flow = channel.about.kind is Kind.GAS_FLOW
    return is_gas_flow and channel.conversion.dimension is Dimension.MASS_FLOW


def _sensor(channel: Channel, delay_s: float) -> Sensor:
    return Sensor(
        instrument=channel.instrument,
        channel=channel.name,
        quantity=channel.quantity.removesuffix(
            "_engine_out"
        ),  # the simulated engine has no catalyst
        highest_possible=channel.about.possible[1],
        by_mass=_is_gas_mass_flow(channel),
        basis=channel.basis,
        fuel=channel.fuel,
        delay_s=delay_s,
        full_scale=channel.full_scale,
        zero_gas=channel.zero_gas,
        span_gas=channel.span_gas,
    )


def _assumed(config: Config) -> dict[str, float]:
    assumed = {
        quantity: each.value / (MOLAR_MASS_G_MOL["air"] if _is_gas_mass_flow(each.channel) else 1)
        for quantity, each in config.rig.assumptions.items()
    }
    if config.rig.assumptions["intake_h2o"].is_default:
        pressure_kpa = assumed.setdefault("air_pressure", 101.325)
        if "dewpoint" in assumed:
            assumed["intake_h2o"] = float(h2o_from_dewpoint(assumed["dewpoint"], pressure_kpa))
        elif "humidity" in assumed:
            temperature_k = assumed.setdefault("air_temperature", 296.0)
            h2o = h2o_from_relative_humidity(assumed["humidity"], temperature_k, pressure_kpa)
            assumed["intake_h2o"] = float(h2o)
    return assumed
