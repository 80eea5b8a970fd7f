"""A J1939 engine that sends the parameters that its settings name."""

import math

from exhaustd.instruments import Frame, Status
from exhaustd.testing import Signals, Simulator
from exhaustd_drivers.canbus.j1939 import SENSOR_PGNS, make_frames, pgn_of
from exhaustd_drivers.j1939.codec import ENGINE_PGN, KW_PER_NM_RPM, write_parameter
from exhaustd_drivers.j1939.parameters import (
    ACTUAL_TORQUE,
    BRAKE_POWER,
    BRAKE_TORQUE,
    ENGINE_SPEED,
    FRICTION_TORQUE,
    PARAMETERS,
    REFERENCE_TORQUE,
    Source,
    pgns_of,
)
from exhaustd_drivers.j1939.requests import REQUEST_PGN, request_periods_s
from exhaustd_drivers.j1939.settings import J1939Settings
from exhaustd_drivers.wire.timing import Schedule

_CONFIGURATION_PGN = PARAMETERS[REFERENCE_TORQUE].pgn
_CONFIGURATION_BYTES = 28
_USUAL_SENDERS = {0xF00E: 0x51, 0xF00F: 0x52}
_SENSOR_READY, _SENSOR_COLD = 0x55, 0x01
_HEATER_SOUND, _HEATER_OPEN_WIRE = 0x1F, 5
_MADE_UP_REFERENCE_NM, _MADE_UP_FRICTION_PERCENT, _MADE_UP_RPM = 2000, 10, 1500

_Message = tuple[int, int]
"""A PGN and its sender."""


class J1939Simulator(Simulator[J1939Settings]):
    """Broadcasts each group, except those that the settings request: they come only when asked."""

    def __init__(self, settings: J1939Settings, signals: Signals) -> None:
        super().__init__(settings, signals)
        self._channels: dict[int, dict[Source, str]] = {}
        self._messages: list[_Message] = []
        for name, channel in settings.channels.items():
            pgns = pgns_of(channel.parsed_source)
            sender = _USUAL_SENDERS.get(pgns[0], 0) if channel.sender is None else channel.sender
            self._channels.setdefault(sender, {})[channel.parsed_source] = name
            # Brake torque's reference and friction go first, so that its first frame has a value.
            self._messages += [(pgn, sender) for pgn in reversed(pgns)]
        self._messages = list(dict.fromkeys(self._messages))
        requested = request_periods_s(settings)
        self._schedule = Schedule(
            {
                message: _period_s(message[0])
                for message in self._messages
                if message[0] not in requested
            }
        )

    def stream_frames(self, t_s: float) -> list[Frame]:
        return self._frames(self._schedule.due(t_s), t_s)

    def receive_frame(self, frame: Frame) -> list[Frame]:
        if pgn_of(frame.identifier) != REQUEST_PGN:
            return []
        pgn = int.from_bytes(frame.data[:3], "little")
        return self._frames([message for message in self._messages if message[0] == pgn], frame.t_s)

    def _frames(self, messages: list[_Message], t_s: float) -> list[Frame]:
        return [
            frame
            for pgn, sender in messages
            for frame in make_frames(t_s, pgn, sender, self._data(pgn, sender, t_s))
        ]

    def _data(self, pgn: int, sender: int, t_s: float) -> bytes:
        values, statuses = self._sense(pgn, sender, t_s)
        data = bytearray(b"\xff" * (_CONFIGURATION_BYTES if pgn == _CONFIGURATION_PGN else 8))
        if BRAKE_TORQUE in values or BRAKE_POWER in values:
            eighths = self._add_torques(values)
            if pgn == ENGINE_PGN:
                data[0] = eighths << 4 | 0x0F
        for source, value in values.items():
            if isinstance(source, int) and PARAMETERS[source].pgn == pgn:
                write_parameter(PARAMETERS[source], value, data)
        if pgn in SENSOR_PGNS:
            data[4] = _SENSOR_COLD if Status.NOT_SAMPLING in statuses else _SENSOR_READY
            data[5] = _HEATER_OPEN_WIRE if self.signals.has_fault(t_s) else _HEATER_SOUND
        return bytes(data)

    def _sense(self, pgn: int, sender: int, t_s: float) -> tuple[dict[Source, float], set[Status]]:
        values: dict[Source, float] = {}
        statuses = set()
        for source, name in self._channels[sender].items():
            if pgn in pgns_of(source) or source in (FRICTION_TORQUE, REFERENCE_TORQUE):
                value, status = self.signals.read(name, t_s)
                values[source] = value if status is Status.OK else math.nan
                statuses.add(status)
        return values, statuses

    def _add_torques(self, values: dict[Source, float]) -> int:
        """Makes up the SPNs behind brake torque and power. Returns SPN 4154, eighths of 1 %."""
        reference_nm = values.setdefault(
            REFERENCE_TORQUE, self.settings.reference_torque_nm or _MADE_UP_REFERENCE_NM
        )
        friction_percent = values.setdefault(FRICTION_TORQUE, _MADE_UP_FRICTION_PERCENT)
        power_nm_rpm = values.get(BRAKE_POWER, math.nan) / KW_PER_NM_RPM
        if BRAKE_TORQUE in values:
            torque_nm = values[BRAKE_TORQUE]
            if BRAKE_POWER in values:
                speed_rpm = power_nm_rpm / torque_nm if torque_nm else _MADE_UP_RPM
                values.setdefault(ENGINE_SPEED, speed_rpm)
        else:
            torque_nm = power_nm_rpm / max(values.setdefault(ENGINE_SPEED, _MADE_UP_RPM), 1)
        percent = friction_percent + 100 * torque_nm / max(reference_nm, 1)
        whole, eighths = divmod(round(percent * 8), 8) if math.isfinite(percent) else (math.nan, 0)
        values.setdefault(ACTUAL_TORQUE, whole)
        return eighths


def _period_s(pgn: int) -> float:
    if pgn == _CONFIGURATION_PGN:
        return 1.0
    return 0.05 if pgn >> 8 == 0xF0 else 0.1
