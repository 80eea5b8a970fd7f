"""Keys that a config sets and that change nothing. They are advice, since they do no harm."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from exhaustd.config import Config, Instrument
from exhaustd.config.gas_meters import FUEL_METERS, LIGHTEST_LIQUID_G_L
from exhaustd.model.channel import Channel
from exhaustd.model.quantities import AUX, Kind
from exhaustd.model.units import Dimension, parse_unit

_Reasons = Iterator[tuple[str, str]]
"""Keys, separated by spaces, and why they would have no effect."""

_FRAMING = "data_bits parity stop_bits flow_control"
_REFERENCE = "reference_temperature reference_pressure"


def unused_keys(config: Config) -> Iterator[str]:
    """Of those that the config itself sets: a profile has to serve every kind of port."""
    written = config.source.parse()
    tables: list[tuple[list[str], _Reasons]] = [([], _of_the_rig(config))]
    tables += [(["assume"], _of_the_air(config)), ([], _of_the_service(config))]
    for name, instrument in config.instruments.items():
        tables.append((["instruments", name], _of_instrument(instrument)))
        tables += [
            (list(channel.config_key), _of_channel(config, channel))
            for channel in instrument.channels.values()
        ]
    for place, reasons in tables:
        for keys, why in reasons:
            paths = ([*place, *key.split(".")] for key in keys.split())
            yield from (f"{'.'.join(p)} has no effect: {why}." for p in paths if _has(written, p))
    yield from _overruled_densities(config)
    yield from _doubtful_ranges(config)


def _has(table: Any, path: list[str]) -> bool:
    return not path or (
        isinstance(table, dict) and path[0] in table and _has(table[path[0]], path[1:])
    )


def _of_the_rig(config: Config) -> _Reasons:
    rig = config.rig
    if not rig.has("nox") or (rig.has("no") and rig.has("no2")):
        yield "no2_percent", "it splits a nox reading, where no and no2 are not measured"
    if not any(channel.basis == "dry" for channel in rig.channels) and not any(
        each.channel.is_gas for each in rig.assumptions.values()
    ):
        yield "assume.dryer_h2o", "no gas is read dry"
    if not (rig.has("ch4") or rig.has("n2o")):
        yield "corrections.warming_potentials", "there is no ch4 or n2o"
    if not any(channel.is_gas for channel in rig.channels):
        yield "drift.limit_percent drift.theory_limit_percent", "no gas is measured"
        yield "drift.calibration_limit_percent", "no gas is measured"
    if not rig.measures("co2"):
        yield "drift.carbon_limit_percent", "a carbon balance needs co2"
    if not rig.measures("latitude"):
        yield "mqtt.position http.position_in_metrics", "there is no latitude and longitude"
    yield "assume.altitude", "only a measured one is used"
    if not rig.has("engine_speed"):
        yield "assume.torque", "power needs engine_speed too"


def _of_the_air(config: Config) -> _Reasons:
    """The water in the intake air comes from the best source that there is."""
    rig = config.rig
    if "dewpoint" in rig.assumptions and rig.has("air_pressure"):
        yield "humidity intake_h2o", "the dewpoint comes first"
    elif {"humidity", "air_temperature", "air_pressure"} <= rig.assumptions.keys():
        yield "intake_h2o", "the humidity comes first"
    if not (rig.has("humidity") or rig.has("dewpoint")):
        yield "air_pressure", "it serves humidity and dewpoint, and there is neither"


def _of_the_service(config: Config) -> _Reasons:
    settings = config.settings
    if settings.http.token_file:
        yield "http.token_env", "token_file comes first"
    if not settings.trips.automatic:
        yield "trips.stop_after_s", "it ends automatic trips, which are off"
    if (mqtt := settings.mqtt) is None:
        return
    if not mqtt.uses_tls:
        yield "mqtt.verify_tls", 'without "mqtts://" nothing is encrypted or verified'
    elif not mqtt.verify_tls:
        yield "mqtt.ca_file", "verify_tls is off"
    if mqtt.history_rate_hz == 0:
        yield "mqtt.accept_resend", "history_rate_hz = 0 turns the history off"
    for key in ("live_rate_hz", "history_rate_hz"):
        if (getattr(mqtt, key) or 0) > settings.rate_hz:
            yield f"mqtt.{key}", f"rate_hz gives only {settings.rate_hz:g} samples a second"


def _of_instrument(instrument: Instrument) -> _Reasons:
    keys = dict(instrument.driver.settings)
    driver, port = keys["driver"], str(keys.get("port", "")).lower()
    if port.startswith(("tcp://", "socket://")):
        # Modbus RTU takes the gap between its frames from the baud rate.
        baud = "" if driver == "modbus" and port.startswith("socket") else "baud"
        yield f"{baud} {_FRAMING}", "a device server has its own"
    if driver == "modbus" and not port.startswith("tcp://"):
        yield "check_transaction_id", "Modbus RTU has no transaction id"
    if driver == "line" and keys["request"]:
        yield "silence_s", "an instrument that is asked has timeout_s"
    elif driver == "line":
        yield "timeout_s gap_s", "there is no request"
    if driver == "obd" and port:
        yield "id_bits", "an ELM327 takes elm_protocol"
    elif driver == "obd":
        yield f"elm_protocol baud {_FRAMING}", "it is for an ELM327 on a port"
        if not keys["poll_hz"]:
            yield "id_bits wake_s", "nothing is asked without poll_hz"
    if driver == "j1939" and not any(each.request_s for each in keys["channels"].values()):
        yield "address", "nothing is sent without a request_s"
    if driver == "j1939" and not {"torque", "power", AUX} & {
        channel.quantity for channel in instrument.channels.values()
    }:
        yield "reference_torque_nm", "no channel reads torque"
    if not instrument.file:
        yield "file_bus", "it chooses a bus in a file"
    if driver == "table" and keys["interval_s"]:
        yield "time_unit time_zone date_order time_backwards", "interval_s gives the time"
    if driver == "table" and not any(channel.is_gas for channel in instrument.channels.values()):
        yield "status", "it applies to gases, and this file has none"


def _is_volume(channel: Channel) -> bool:
    is_flow = channel.about.kind in (Kind.GAS_FLOW, Kind.FLUID_FLOW)
    volumes = (Dimension.VOLUME, Dimension.VOLUME_FLOW)
    return is_flow and parse_unit(channel.unit).dimension in volumes


def _density_g_l(config: Config, channel: Channel) -> float:
    """That which a fuel's volume is converted with."""
    scale = config.instruments[channel.instrument].driver.settings.channels[channel.name].scale
    return channel.conversion.factor / float(scale) / parse_unit(channel.unit).factor


def _of_channel(config: Config, channel: Channel) -> _Reasons:
    if not _is_volume(channel):
        yield _REFERENCE, "the reading is no volume"
    elif channel.quantity == "def_flow" or (
        channel.quantity in FUEL_METERS and _density_g_l(config, channel) > LIGHTEST_LIQUID_G_L
    ):
        yield _REFERENCE, "a liquid's volume is weighed by its density at the meter"
    elif (
        channel.quantity in FUEL_METERS
        and config.rig.fuels[channel.fuel].density_g_l
        and not _overrules_density(config, channel)
    ):
        yield _REFERENCE, "the fuel's density is used, and must be for these conditions"
    if channel.span_gas == 0:
        yield "span_gas", "a span check needs a bottle that holds the gas"
    stand_in = replace(channel, rank=2).key
    if not any(other.key == stand_in for other in config.channels):
        yield "priority", "nothing else measures this"


def _overrules_density(config: Config, channel: Channel) -> bool:
    stated_g_l = config.rig.fuels[channel.fuel].density_g_l
    return bool(stated_g_l and abs(_density_g_l(config, channel) / stated_g_l - 1) > 1e-9)


def _overruled_densities(config: Config) -> Iterator[str]:
    for channel in config.channels:
        is_meter = channel.quantity in FUEL_METERS and _is_volume(channel)
        if is_meter and _overrules_density(config, channel):
            yield (
                f"The fuel's density is not used for {channel.label}: at its reference conditions "
                f"this gas weighs {_density_g_l(config, channel):.4g} kg/m3."
            )


def _doubtful_ranges(config: Config) -> Iterator[str]:
    for channel in config.channels:
        if not (channel.is_gas and channel.full_scale):
            continue
        top = channel.show(channel.full_scale)
        if channel.span_gas and channel.span_gas > channel.full_scale:
            yield f"The span_gas of {channel.label} is over its range of {top}. Check both."
        if channel.full_scale > 1 + 1e-9 and not channel.quantity.startswith("thc"):
            yield f'{channel.label} has a full_scale of {top}. Give its unit too, like "900 ppm".'
