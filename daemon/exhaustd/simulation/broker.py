"""A private MQTT broker on loopback, for the demo."""

import asyncio
import os
import shutil
import socket
import subprocess
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path

from exhaustd.config.service import split_address
from exhaustd.system import windows

_START_TIMEOUT_S = 5.0
_RETRY_S = 0.02


def is_free(address: str) -> bool:
    try:
        socket.create_server(split_address(address)).close()
    except OSError:
        return False
    return True


def _free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return int(listener.getsockname()[1])


@asynccontextmanager
async def private_broker(folder: Path) -> AsyncIterator[str | None]:
    """Yields its URL, or None if mosquitto is not on PATH or does not start."""
    program = shutil.which("mosquitto")
    if program is None:
        yield None
        return
    port, settings = _free_port(), folder / "mosquitto.conf"
    settings.write_text(f"listener {port} 127.0.0.1\nallow_anonymous true\n")
    # In a session of its own, so that Ctrl-C leaves it there to hear the daemon's last words.
    broker = subprocess.Popen(  # noqa: ASYNC220, since on Windows the loop has no subprocesses
        [program, "-c", os.fspath(settings)],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
        creationflags=windows.OWN_GROUP,
    )
    try:
        yield f"mqtt://127.0.0.1:{port}" if await _comes_up(broker, port) else None
    finally:
        broker.terminate()
        await asyncio.to_thread(broker.wait)


async def _comes_up(broker: subprocess.Popen[bytes], port: int) -> bool:
    for _ in range(round(_START_TIMEOUT_S / _RETRY_S)):
        if broker.poll() is not None:
            break
        with suppress(OSError):
            _, writer = await asyncio.open_connection("127.0.0.1", port)
            writer.close()
            return True
        await asyncio.sleep(_RETRY_S)
    return False
