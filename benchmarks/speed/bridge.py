"""The baseline for the live daemon: a bare asyncio bridge from the same instruments to MQTT.

It sends the requests that exhaustd sends, at the same rate, and publishes the replies as they come.
"""

import asyncio
import json
import os
import socket
import struct
import sys
import time
import tomllib
from pathlib import Path
from urllib.parse import urlsplit

import aiomqtt

PERIOD_S = 0.1


async def next_poll() -> None:
    await asyncio.sleep(PERIOD_S - time.monotonic() % PERIOD_S)


async def poll_ak(table: dict, publish) -> None:
    reader, loop = asyncio.StreamReader(), asyncio.get_running_loop()
    port = os.open(table["port"], os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    loop.add_reader(port, lambda: reader.feed_data(os.read(port, 4096)))
    sources = [channel["source"] for channel in table["channels"].values()]
    requests = [each for source in sources for each in (source, source.replace("AKON", "ASTZ"))]
    while True:
        await next_poll()
        values = {}
        for request in requests:
            os.write(port, f"\x02 {request}\x03".encode())
            values[request] = (await reader.readuntil(b"\x03"))[9:-1].decode()
        await publish("bench", values)


async def poll_modbus(table: dict, publish) -> None:
    address = urlsplit(table["port"])
    reader, writer = await asyncio.open_connection(address.hostname, address.port)
    while True:
        await next_poll()
        writer.write(struct.pack(">HHHBBHH", 1, 0, 6, 1, 3, 246, 2))
        data = (await reader.readexactly(13))[9:]
        await publish("meter", {"fuel_flow": struct.unpack(">f", data[2:] + data[:2])[0]})


async def follow_j1939(table: dict, publish) -> None:
    reader, writer = await asyncio.open_connection(table["bus"]["host"], table["bus"]["port"])
    for words in (f"< open {table['bus']['channel']} >".encode(), b"< rawmode >", b""):
        await reader.readuntil(b">")
        writer.write(words)
    latest, published_s = {}, 0.0
    while True:
        _, _, identifier, _, data, _ = (await reader.readuntil(b">")).decode().split()
        latest[identifier] = data
        if time.monotonic() - published_s > PERIOD_S:
            published_s = time.monotonic()
            await publish("ecu", latest)


async def main(config: dict) -> None:
    broker, tables = urlsplit(config["mqtt"]["url"]), config["instruments"]
    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    async with aiomqtt.Client(broker.hostname, broker.port, socket_options=no_delay) as client:

        async def publish(topic: str, values: dict) -> None:
            await client.publish(f"bridge/{topic}", json.dumps({"read_s": time.time(), **values}))

        await asyncio.gather(
            poll_ak(tables["bench"], publish),
            poll_modbus(tables["meter"], publish),
            follow_j1939(tables["ecu"], publish),
        )


if __name__ == "__main__":
    asyncio.run(main(tomllib.loads(Path(sys.argv[1]).read_text())))
