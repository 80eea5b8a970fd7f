"""One CAN adapter through python-can, with blocking calls and every failure put into words."""

import contextlib
import logging
import socket
import struct
import threading
import time
from collections.abc import Mapping, Sequence
from typing import Any

import can

from exhaustd.instruments.contract import CanFilter, Frame
from exhaustd.instruments.socketcand import SocketcandBus
from exhaustd.system.clock import Clock
from exhaustd.system.errors import InstrumentError, suggest

log = logging.getLogger(__name__)

_SEND_TIMEOUT_S = 0.5
_MOST_DAMAGED_IN_A_ROW = 50
_SIGN_OF_LIFE_EVERY_S = 1.0
_MOST_KERNEL_FILTERS = 512
_SO_MEMINFO, _SK_MEMINFO_DROPS = 55, 8  # from Linux's socket.h and sock_diag.h
_BUS_OFF = 0x40
"""The bit that says so in the identifier of a Linux error frame."""

_FIXES = {
    "socketcan": "Check that the link is up: ip link set {channel} up type can bitrate 250000 "
    "restart-ms 100, with the bus's own bit rate.",
    "socketcand": "Check host, port and channel, and that socketcand is running.",
}
_USUAL_FIX = "Check the adapter's cable, its driver, and this user's permission to open it."
_BUS_OFF_MEND = (
    "Check the bit rate, the wiring and the two 120 ohm terminators. "
    "A SocketCAN link recovers alone only if it was set up with restart-ms 100."
)


class CanAdapter:
    """An open adapter. Its methods raise only InstrumentError."""

    def __init__(
        self, arguments: Mapping[str, Any], clock: Clock, filters: Sequence[CanFilter] = ()
    ) -> None:
        self._clock = clock
        self._interface = str(arguments.get("interface", ""))
        self._channel = arguments.get("channel", "")
        self._sending = threading.Lock()
        self._damaged_in_a_row = 0
        self._damaged = 0
        if self._interface not in can.VALID_INTERFACES:
            choices = suggest(self._interface, sorted(can.VALID_INTERFACES))
            raise InstrumentError(f'bus.interface "{self._interface}" is not known. {choices}')
        # Some back ends log once a frame or once a retry. What matters is raised instead.
        for name in ("can", "seeedbus"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        opener = SocketcandBus if self._interface == "socketcand" else can.Bus
        try:
            self._bus: can.BusABC = opener(**{**arguments, "ignore_config": True})
        except TypeError as error:
            fix = "Give `bus` the arguments that python-can documents for this interface."
            raise self._failure("cannot be opened", error, fix) from error
        except Exception as error:
            raise self._failure("cannot be opened", error) from error
        # python-can's own filtering costs more than a driver takes to pass a frame over.
        filters_cheaply = self._interface in ("socketcan", "socketcand")
        is_ours_to_filter = filters_cheaply and "can_filters" not in arguments
        self._filters = (
            filters if is_ours_to_filter and len(filters) <= _MOST_KERNEL_FILTERS else ()
        )
        self._filtered_since_s: float | None = None
        self._lost, self._lost_counted_s = 0, time.monotonic()

    def receive(self, timeout_s: float) -> Frame | None:
        """The next data frame, or None if there was silence or something else."""
        frame = self._receive(timeout_s)
        if self._filters:
            self._filter_after(frame)
        return frame

    def _filter_after(self, frame: Frame | None) -> None:
        """Once a second an unwanted frame gets through, which tells a busy bus from a dead one."""
        if self._filtered_since_s is not None:
            if time.monotonic() - self._filtered_since_s > _SIGN_OF_LIFE_EVERY_S:
                self._filtered_since_s = None
                self._bus.set_filters(None)
        elif frame and not any(each.passes(frame) for each in self._filters):
            self._filtered_since_s = time.monotonic()
            self._bus.set_filters(
                [
                    {"can_id": each.identifier, "can_mask": each.mask, "extended": each.extended}
                    for each in self._filters
                ]
            )

    def _receive(self, timeout_s: float) -> Frame | None:
        try:
            message = self._bus.recv(timeout_s)
        except (ValueError, IndexError, TypeError, struct.error) as error:
            # Serial back ends let their parsing errors out, and read the next frame well.
            self._count_damaged(error)
            return None
        except Exception as error:
            raise self._failure("failed", error) from error
        if message is None or message.is_error_frame:
            if self._is_bus_off(message):
                raise self._failure("failed", "the controller is bus-off", _BUS_OFF_MEND)
            return None
        if message.is_remote_frame:
            return None
        if len(message.data) < message.dlc:
            self._count_damaged("a frame was cut short")
            return None
        self._damaged_in_a_row = 0
        data = bytes(message.data)
        return Frame(self._clock.now_s(), message.arbitration_id, message.is_extended_id, data)

    def take_lost_frames(self) -> int:
        """How many more the kernel has had no room for. Other adapters do not tell."""
        if self._interface != "socketcan" or time.monotonic() - self._lost_counted_s < 1:
            return 0
        before, self._lost_counted_s = self._lost, time.monotonic()
        with contextlib.suppress(OSError):
            counts = self._bus.socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, 36)  # type: ignore[attr-defined]
            self._lost = struct.unpack("9I", counts)[_SK_MEMINFO_DROPS]
        return (self._lost - before) % 2**32

    def send(self, identifier: int, data: bytes, extended: bool) -> None:
        message = can.Message(arbitration_id=identifier, data=data, is_extended_id=extended)
        try:
            with self._sending:
                self._bus.send(message, _SEND_TIMEOUT_S)
        except Exception as error:
            fix = "Check the bit rate, and that another node is awake to acknowledge."
            raise self._failure("cannot send", error, fix) from error

    def close(self) -> None:
        with contextlib.suppress(Exception):
            self._bus.shutdown()
        # An unplugged slcan adapter raises before its port is closed. While that stays open, the
        # adapter comes back under another device name.
        if port := getattr(self._bus, "serialPortOrig", None):
            with contextlib.suppress(Exception):
                port.close()

    def _is_bus_off(self, error_frame: can.Message | None) -> bool:
        if self._interface in ("socketcan", "socketcand"):
            return error_frame is not None and bool(error_frame.arbitration_id & _BUS_OFF)
        try:
            return self._bus.state is can.BusState.ERROR
        except Exception:  # Not every back end can tell.
            return False

    def _count_damaged(self, cause: object) -> None:
        self._damaged += 1
        self._damaged_in_a_row += 1
        if self._damaged_in_a_row >= _MOST_DAMAGED_IN_A_ROW:
            fix = "Check the interface's name and the adapter's serial speed."
            raise self._failure("sends only garbage", cause, fix)
        if str(self._damaged).rstrip("0") == "1":  # the 1st, 10th, 100th...
            log.warning("CAN bus %s: %d damaged frames skipped", self._channel, self._damaged)

    def _failure(self, what: str, cause: object, fix: str | None = None) -> InstrumentError:
        fix = fix or _FIXES.get(self._interface, _USUAL_FIX).format(channel=self._channel)
        reason = str(cause).partition("\n")[0].rstrip(".")[:200] or type(cause).__name__
        name = f"{self._interface} {self._channel}".strip()
        return InstrumentError(f"CAN bus {name} {what}: {reason}. {fix}")
