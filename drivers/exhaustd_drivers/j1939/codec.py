"""J1939 frames to values, and values to their bytes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from exhaustd.instruments import Status
from exhaustd_drivers.canbus.decoding import Decoder, Value
from exhaustd_drivers.canbus.j1939 import (
    HIGHEST_VALID_BYTE,
    NOX_SENSOR_OFF,
    SENSOR_PGNS,
    TRANSPORT_PGNS,
    Reassembler,
    pgn_of,
)
from exhaustd_drivers.j1939.parameters import (
    ACTUAL_TORQUE,
    BRAKE_POWER,
    ENGINE_SPEED,
    FRICTION_TORQUE,
    PARAMETERS,
    REFERENCE_TORQUE,
    Parameter,
    Source,
    pgns_of,
)
from exhaustd_drivers.j1939.settings import J1939Settings

KW_PER_NM_RPM = math.tau / 60_000
ENGINE_PGN = PARAMETERS[ENGINE_SPEED].pgn

_FRICTION_MAX_AGE_S = 5.0
_NO, _ERROR = 0b00, 0b10
_NO_FAULT = (0, 31)
_FAULT_NAMES = {3: "short circuit", 5: "open wire"}


def read_parameter(parameter: Parameter, data: bytes) -> float:
    """NaN for an error or not-available code, or a message too short to hold the value."""
    _, _, first_byte, size, scale, unit, offset = parameter
    end = first_byte - 1 + size
    if len(data) < end or data[end - 1] > HIGHEST_VALID_BYTE:
        return math.nan
    raw = int.from_bytes(data[first_byte - 1 : end], "little")
    if raw == NOX_SENSOR_OFF and unit == "ppm":
        return math.nan
    return raw * scale + offset


def write_parameter(parameter: Parameter, value: float, data: bytearray) -> None:
    """Stores the nearest value that fits, or the error code for NaN."""
    low_bits = 8 * (parameter.size - 1)
    if math.isnan(value):
        raw = 0xFE << low_bits
    else:
        highest = ((HIGHEST_VALID_BYTE + 1) << low_bits) - 1
        raw = round(min(max((value - parameter.offset) / parameter.scale, 0), highest))
    start = parameter.first_byte - 1
    data[start : start + parameter.size] = raw.to_bytes(parameter.size, "little")


def sensor_status(parameter: Parameter, data: bytes) -> Status:
    """What a sensor says of its NOx or O2 reading. An ECU that relays it says nothing: all ones."""
    if len(data) < 8 or data[4] == data[6] == data[7] == 0xFF:
        return Status.OK
    is_nox = parameter.unit == "ppm"
    supply, hot, stable = data[4] & 3, data[4] >> 2 & 3, data[4] >> (4 if is_nox else 6) & 3
    if data[6 if is_nox else 7] & 31 not in _NO_FAULT or _ERROR in (supply, hot, stable):
        return Status.INVALID
    if hot == _NO:
        return Status.NOT_SAMPLING
    return Status.INVALID if _NO in (supply, stable) else Status.OK


class _Wanted(NamedTuple):
    channel: str
    source: Source
    heeds_sensor: bool


class J1939Decoder(Decoder):
    def __init__(self, settings: J1939Settings) -> None:
        self._settings = settings
        self._reassembler = Reassembler()
        self._friction: dict[int, tuple[float, float]] = {}
        self._reference_nm: dict[int, float] = {}
        self._fault_bytes: dict[tuple[int, int], bytes] = {}
        self._wanted: dict[int, list[_Wanted]] = {}
        self._needs_torque = False
        for name, channel in settings.channels.items():
            source = channel.parsed_source
            carrier, *others = pgns_of(source)
            heeds_sensor = channel.sensor_status and carrier in SENSOR_PGNS
            wanted = _Wanted(name, source, heeds_sensor)
            self._wanted.setdefault(carrier, []).append(wanted)
            for pgn in others:
                self._wanted.setdefault(pgn, [])
                self._needs_torque = True

    def decode(self, t_s: float, identifier: int, extended: bool, data: bytes) -> Sequence[Value]:
        if not extended:
            return ()
        pgn, sender = pgn_of(identifier), identifier & 0xFF
        if pgn in TRANSPORT_PGNS and (message := self._reassembler.put(t_s, identifier, data)):
            pgn, data = message
        if pgn not in self._wanted:
            return ()
        if self._needs_torque:
            self._remember_torques(t_s, pgn, sender, data)
        values: list[Value] = []
        for channel, source, heeds_sensor in self._wanted[pgn]:
            status = Status.OK
            if isinstance(source, str):
                value = self._brake_output(t_s, sender, data, source)
            else:
                value = read_parameter(PARAMETERS[source], data)
                if heeds_sensor:
                    status = sensor_status(PARAMETERS[source], data)
                    if self._settings.channels[channel].sender in (None, sender):
                        self._fault_bytes[pgn, sender] = data[5:8]
            if status is Status.OK and math.isnan(value):
                status = Status.INVALID
            values.append((channel, sender, value, status))
        return values

    def faults(self) -> tuple[str, ...]:
        return tuple(
            f"{SENSOR_PGNS[pgn]} sensor 0x{sender:02X}, {part}: "
            + _FAULT_NAMES.get(byte & 31, f"fault code {byte & 31}")
            for (pgn, sender), codes in self._fault_bytes.items()
            for part, byte in zip(("heater", "NOx", "O2"), codes, strict=False)
            if byte & 31 not in _NO_FAULT
        )

    def explain_absence(self, channel: str) -> str:
        pgn = pgns_of(self._settings.channels[channel].parsed_source)[0]
        return f"It travels in PGN {pgn}, which some ECUs send only when asked (`request_s`)."

    def explain_no_value(self, channel: str) -> str:
        if not isinstance(self._settings.channels[channel].parsed_source, str):
            return ""
        return "It needs the engine's reference torque: set `request_s` or `reference_torque_nm`."

    def _remember_torques(self, t_s: float, pgn: int, sender: int, data: bytes) -> None:
        friction, reference = PARAMETERS[FRICTION_TORQUE], PARAMETERS[REFERENCE_TORQUE]
        if pgn == friction.pgn:
            self._friction[sender] = t_s, read_parameter(friction, data)
        elif pgn == reference.pgn and (reference_nm := read_parameter(reference, data)) > 0:
            self._reference_nm[sender] = reference_nm

    def _brake_output(self, t_s: float, sender: int, data: bytes, source: str) -> float:
        """Torque in Nm or power in kW, from one engine's own figures."""
        friction_s, friction_percent = self._friction.get(sender, (t_s, math.nan))
        reference_nm = self._reference_nm.get(sender, self._settings.reference_torque_nm)
        if reference_nm is None or t_s - friction_s > _FRICTION_MAX_AGE_S:
            return math.nan
        actual_percent = read_parameter(PARAMETERS[ACTUAL_TORQUE], data)
        if data and data[0] >> 4 < 8:  # SPN 4154, eighths of a percent; 8 and up mean none
            actual_percent += (data[0] >> 4) / 8
        torque_nm = (actual_percent - friction_percent) / 100 * reference_nm
        speed_rpm = read_parameter(PARAMETERS[ENGINE_SPEED], data)
        if speed_rpm == 0:  # An ECU goes on stating the friction of an engine at rest.
            return 0.0
        return torque_nm * speed_rpm * KW_PER_NM_RPM if source == BRAKE_POWER else torque_nm
