"""Simulated instruments that a command in this process or another can read."""

import asyncio
import json
import threading
from contextlib import AsyncExitStack, contextmanager

from typer.testing import CliRunner

from exhaustd.cli import app
from exhaustd.config import load_config
from exhaustd.instruments import Clock
from exhaustd.instruments.plugins import load_plugin
from support.serial_bench import Held

FUEL = 'fuel = { preset = "diesel", density = "835 g/L" }\n'


def write_config(path, **instruments):
    path.write_text(FUEL + "".join(f"[instruments.{n}]\n{t}\n" for n, t in instruments.items()))
    return path


def simulator_of(config_path, name, **values):
    settings = load_config(config_path).instruments[name].driver.settings
    return load_plugin("simulator", settings.driver)(settings, Held(**values))


@contextmanager
def served(server_class, *simulators, **where):
    """The server, running in a thread of its own."""
    loop, stack = asyncio.new_event_loop(), AsyncExitStack()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()
    try:
        entering = stack.enter_async_context(server_class(simulators, Clock(), **where))
        yield asyncio.run_coroutine_threadsafe(entering, loop).result()
    finally:
        asyncio.run_coroutine_threadsafe(stack.aclose(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def command(*arguments):
    """Run in this process, which is quicker. InputError comes through."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def command_json(*arguments):
    return json.loads(command(*arguments, "--json").stdout)
