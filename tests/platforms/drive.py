"""A drive with a write cache, served to qemu over NBD, that can lose its power in mid-write."""

import random
import struct
import threading
from contextlib import suppress

_BLOCK_BYTES = 4096
_READ, _WRITE, _DISCONNECT, _FLUSH = range(4)
_TAKES_FLUSHES = 0b101


class Drive:
    """At a power cut, each block written since the last flush is kept or lost by a coin's toss."""

    def __init__(self, image):
        self._stored = bytearray(image)
        self._cached = {}
        self._random = random.Random(1065)
        self._flushes_left = None
        self.is_stuck = threading.Event()

    def power_on(self, connection):
        self._flushes_left = None
        self.is_stuck.clear()
        self._thread = threading.Thread(target=self._serve, args=(connection,), daemon=True)
        self._thread.start()

    def stick_at_flush(self, count):
        """Answer nothing from the `count`th flush on that has blocks to write."""
        self._flushes_left = count

    def power_off(self):
        """Once qemu is gone. Returns how many blocks were lost."""
        self._thread.join()
        lost = [number for number in sorted(self._cached) if self._random.random() < 0.5]
        for number in lost:
            del self._cached[number]
        self._flush()
        return len(lost)

    def _serve(self, connection):
        with connection, connection.makefile("rb") as requests, suppress(OSError):
            size = len(self._stored)
            connection.sendall(
                struct.pack(">8sQQI124x", b"NBDMAGIC", 0x420281861253, size, _TAKES_FLUSHES)
            )
            while len(header := requests.read(28)) == 28:
                kind, handle, start, size = struct.unpack(">6xHQQI", header)
                if kind == _DISCONNECT:
                    return
                if kind == _WRITE:
                    self._write(start, requests.read(size))
                if kind == _FLUSH and self._cached:
                    if self._flushes_left == 1:
                        self.is_stuck.set()
                        requests.read()
                        return
                    self._flushes_left = self._flushes_left and self._flushes_left - 1
                    self._flush()
                data = self._read(start, size) if kind == _READ else b""
                connection.sendall(struct.pack(">IIQ", 0x67446698, 0, handle) + data)

    def _pieces(self, start, size):
        """Each block that a range touches: its number, its content, and the range's part of it."""
        for number in range(start // _BLOCK_BYTES, -(-(start + size) // _BLOCK_BYTES)):
            at = number * _BLOCK_BYTES
            block = self._cached.get(number) or self._stored[at : at + _BLOCK_BYTES]
            yield number, block, slice(max(start - at, 0), min(start + size - at, _BLOCK_BYTES))

    def _read(self, start, size):
        return b"".join(block[part] for _, block, part in self._pieces(start, size))

    def _write(self, start, data):
        for number, block, part in self._pieces(start, len(data)):
            at = number * _BLOCK_BYTES - start
            block[part] = data[at + part.start : at + part.stop]
            self._cached[number] = block

    def _flush(self):
        for number, block in self._cached.items():
            self._stored[number * _BLOCK_BYTES : (number + 1) * _BLOCK_BYTES] = block
        self._cached.clear()
