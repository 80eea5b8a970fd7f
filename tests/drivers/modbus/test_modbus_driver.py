import asyncio
import math
import re
import time
from contextlib import asynccontextmanager

import pytest
from pydantic import ValidationError
from pymodbus import FramerType
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from exhaustd.instruments import Faults, InstrumentError, Status
from exhaustd_drivers.modbus.driver import ModbusDriver
from exhaustd_drivers.modbus.simulator import ModbusSimulator
from support.needs import program
from support.serial_bench import Held, PortLink, Script, configure, reading_from, running, serving

FLOW = {"source": "holding 246", "type": "float32", "order": "CDAB", "unit": "kg/h"}
METER = {"channels": {"flow": FLOW}}
each_framing = pytest.mark.parametrize("scheme", ["", "tcp://"], ids=["rtu", "tcp"])


def meter(**keys):
    return {"channels": {"flow": FLOW | keys}}


def simulated(keys, signals, scheme=""):
    return ModbusSimulator(configure(ModbusDriver, keys, scheme), signals)


@asynccontextmanager
async def against_pymodbus(keys, holding, scheme="tcp://", inputs=(0,), discrete=(False,)):
    """Holding registers start at 246, and the other tables at 0."""
    tables = (
        [SimData(0, values=[False], datatype=DataType.BITS)],
        [SimData(0, values=list(discrete), datatype=DataType.BITS)],
        [SimData(246, values=holding, datatype=DataType.REGISTERS)],
        [SimData(0, values=list(inputs), datatype=DataType.REGISTERS)],
    )
    framer = FramerType.SOCKET if scheme == "tcp://" else FramerType.RTU
    server = ModbusTcpServer(SimDevice(1, tables), framer=framer, address=("127.0.0.1", 0))
    await server.serve_forever(background=True)
    port = f"{scheme}127.0.0.1:{server.transport.sockets[0].getsockname()[1]}"
    try:
        async with reading_from(ModbusDriver, keys, port, PortLink()) as run:
            yield run
    finally:
        await server.shutdown()


@pytest.mark.parametrize("scheme", ["socket://", "tcp://"], ids=["rtu", "tcp"])
async def test_every_function_against_pymodbus(scheme):
    def flagged(source):
        return {
            "source": "input 0",
            "type": "int16",
            "flags": [{"source": source, "fault": source}],
        }

    keys = {"channels": {"flow": FLOW, "a": flagged("discrete 1"), "b": flagged("discrete 2")}}
    keys["flags"] = [{"source": "coil 0"}]
    bits = [False, False, True]
    async with against_pymodbus(keys, [0, 0x4148], scheme, [0xFFF6], bits) as run:
        assert await run.faults() == ("discrete 2",)
        assert await run.values("flow", "a") == [12.5, -10]
        assert (await run.reading("b")).status is Status.INVALID


async def test_unit_decimals_and_order_come_from_registers():
    keys = meter(
        type="int32",
        order=None,
        order_from={"source": "holding 248", "codes": {"0": "ABCD", "1": "CDAB"}},
        decimals_from="holding 249",
        unit_from={"source": "holding 250", "codes": {"70": "g/s", "75": "kg/h"}},
    )
    async with against_pymodbus(keys, [250, 0, 1, 2, 70]) as run:
        assert await run.values("flow") == [pytest.approx(9.0)]
    async with against_pymodbus(keys, [250, 0, 1, 2, 99]) as run:
        assert await run.faults() == (
            'flow: "holding 250" holds 99, which unit_from does not allow for.',
        )
        assert (await run.reading("flow")).status is Status.INVALID
    async with running(ModbusDriver, keys, simulated(keys, Held(flow=9.0))) as run:
        assert await run.values("flow") == [pytest.approx(9.0)]


async def test_addresses_can_count_from_one():
    async with against_pymodbus(
        meter(source="holding 247") | {"address_base": 1}, [0, 0x4148]
    ) as run:
        assert await run.values("flow") == [12.5]


async def test_a_wrong_order_is_not_a_flow_of_nearly_zero():
    async with against_pymodbus(meter(order="ABCD"), [0, 0x4148]) as run:
        assert "order" in (await run.faults())[0]
        assert (await run.reading("flow")).status is Status.INVALID


async def test_a_wrong_address_leaves_its_neighbour():
    keys = {"channels": {"flow": FLOW, "beyond": FLOW | {"source": "holding 248"}}}
    async with against_pymodbus(keys, [0, 0x4148]) as run:
        assert re.search("holding 248-249.*illegal address", (await run.faults())[0])
        assert await run.values("flow") == [12.5]
    assert {r.status for r in run.readings("beyond")} == {Status.INVALID}


async def test_nothing_but_refusals_is_an_error():
    async with against_pymodbus(meter(source="holding 9"), [0]) as run:
        with pytest.raises(InstrumentError, match="exception 2, illegal address"):
            await run.to_failure()
        # An all-clear at each reconnection would raise and clear the alert for ever.
        assert Faults(()) not in run.reports


@each_framing
async def test_mbpoll_reads_the_simulator(scheme):
    keys = {
        "unit_id": 7,
        "channels": {
            "flow": FLOW | {"flags": [{"source": "discrete 3", "status": "zero"}]},
            "big": {"source": "input 0x10", "type": "int32", "order": "ABCD"},
        },
    }
    signals = Held(flow=12.5, big=-70000)
    signals.statuses["flow"] = Status.ZERO

    async def mbpoll(port, options):
        host, _, number = port.removeprefix("tcp://").partition(":")
        mode = f"-m tcp -p {number}" if scheme else "-m rtu -P none"
        arguments = f"{mode} -a 7 -0 -1 -q -o 10 {options}".split()
        process = await asyncio.create_subprocess_exec(
            program("mbpoll"), *arguments, host,
            stdout=asyncio.subprocess.PIPE, stderr=asyncio.subprocess.STDOUT,
        )  # fmt: skip
        return (await process.communicate())[0].decode()

    async with serving([simulated(keys, signals, scheme)], PortLink(), scheme) as port:
        assert re.search(r"\[246\]:\s+12.5\n", await mbpoll(port, "-t 4:float -r 246"))
        assert re.search(r"\[16\]:\s+-70000\n", await mbpoll(port, "-t 3:int -B -r 16"))
        assert re.search(r"\[3\]:\s+1\n", await mbpoll(port, "-t 1 -r 3"))
        assert "Illegal data address" in await mbpoll(port, "-t 4 -r 899")


@each_framing
async def test_flags_in_one_register_give_each_status(scheme):
    statuses = ["invalid", "not_sampling", "zero", "span"]
    flags = [{"source": "input 5", "mask": 1 << n, "status": s} for n, s in enumerate(statuses)]
    flags.append({"source": "input 5", "mask": 16, "normal": 16, "status": "ok", "fault": "worn"})
    keys, signals = meter(flags=flags), Held(flow=12.5)
    async with running(ModbusDriver, keys, simulated(keys, signals, scheme), scheme) as run:
        for status in Status:
            signals.statuses["flow"] = status
            assert (await run.reading("flow", status)).value == 12.5
        signals.statuses.clear()
        assert (await run.reading("flow")).status is Status.NOT_SAMPLING
        signals.faulty = True
        assert await run.faults() == ("worn",)
        signals.values["flow"] = math.nan
        assert math.isnan((await run.reading("flow", Status.INVALID)).value)


@each_framing
async def test_units_share_a_bus_with_a_dead_one(scheme):
    link = PortLink()
    simulators = [simulated(METER | {"unit_id": n}, Held(flow=n), scheme) for n in (1, 2)]

    async def values(unit_id, port, **keys):
        async with reading_from(
            ModbusDriver, METER | keys | {"unit_id": unit_id}, port, link
        ) as run:
            return set(await run.values(*["flow"] * 10))

    async with serving(simulators, link, scheme) as port:
        users = values(1, port), values(2, port), values(3, port, timeout_s=0.05)
        one, two, dead = await asyncio.gather(*users, return_exceptions=True)
    assert (one, two) == ({1}, {2})
    assert re.search(r"received nothing.*unit_id \(3\)", str(dead))


async def test_a_lost_reply_costs_one_reading_and_the_gap_is_kept():
    asked_s = []

    def reply():
        asked_s.append(time.monotonic())
        return b"" if len(asked_s) == 2 else bytes.fromhex("01 03 08 0000 4148 c28f 3f55 a754")

    channels = {"flow": FLOW, "density": FLOW | {"source": "holding 248"}}
    keys = {"channels": channels, "timeout_s": 0.3, "gap_s": 0.05}
    script = Script({bytes.fromhex("01 03 00f6 0004 a43b"): reply})
    async with running(ModbusDriver, keys, script) as run:
        assert await run.values("flow", "density", "flow") == pytest.approx([12.5, 0.835, 12.5])
    assert asked_s[1] - asked_s[0] >= 0.05


async def test_flow_from_a_totalizer():
    flow_from = {"kind": "total", "unit": "g", "max_flow": "100 kg/h"}
    keys = meter(type="float64", flow_from=flow_from)
    async with running(ModbusDriver, keys, simulated(keys, Held(flow=36.0))) as run:
        while not 35 < (await run.values("flow"))[0] < 37:
            pass
    assert run.readings("flow")[0].status is Status.NOT_SAMPLING


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (meter(order=None), "needs its byte `order`"),
        (meter(source="40247"), 'like "holding 246"'),
        (meter(source="holding 400247"), "40001"),
        (meter(source="holding 0") | {"address_base": 1}, "between 1 and 65536"),
        (meter(source="discrete 1"), "flags"),
        (meter(unit_from={"source": "input 1", "codes": {"1": "L/h"}}), "volume flow"),
        (meter(flags=[{"source": "input 1", "mask": 2, "normal": 1}]), "outside `mask`"),
        (METER | {"unit_id": 0}, "broadcast"),
    ],
)
def test_bad_settings_say_the_mend(keys, message):
    with pytest.raises(ValidationError, match=message):
        configure(ModbusDriver, keys)
