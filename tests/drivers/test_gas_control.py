"""Commands as bytes, and the configs that ask for them."""

from pathlib import Path

import pytest

from exhaustd.config import Source, parse_config
from exhaustd.instruments import InputError, Status
from exhaustd.instruments.captures.events import Kind
from exhaustd.instruments.captures.tap import TappedLink
from exhaustd.instruments.plugins import load_plugin
from exhaustd.instruments.virtual_time import VirtualLoop, closing_loop
from exhaustd.testing.simulated_link import Cable, SimulatedLink
from exhaustd.testing.trials import Steady

CONFIG = """
fuel.preset = "diesel"
[instruments.bench]
driver = "ak"
port = "bench"
channels.co2 = {{ source = "AKON K1", unit = "%", basis = "dry", span_gas = 12 }}
channels.o2 = {{ source = "AKON K2", unit = "%", basis = "dry", span_gas = 20 }}
channels.co = {{ source = "AKON K3", unit = "%", basis = "dry" }}
{bench}
[instruments.plc]
driver = "modbus"
port = "plc"
channels.oil = {{ source = "holding 300", type = "int16", quantity = "aux" }}
{plc}
"""
VALVES = 'valves = { zero = "coil 0", span = "coil 1" }'


def lines_of(bench="", plc=""):
    config = parse_config(Source(Path("cell.toml"), CONFIG.format(bench=bench, plc=plc)))
    return config, config.gas_lines


def sent_for(gas, name, **keys):
    config, lines = lines_of(**keys)
    settings, events = config.instruments[name].driver.settings, []
    simulator = load_plugin("simulator", settings.driver)(settings, Steady({}))

    async def switch():
        link = TappedLink(SimulatedLink(simulator, Cable()), events.append)
        await lines[name].control.set_manual(link, False)
        await lines[name].control.select(link, gas)

    with closing_loop(VirtualLoop()) as loop:
        loop.run_until_complete(switch())
    return [event.payload.hex(" ").upper() for event in events if event.kind is Kind.SENT]


def test_ak_commands_are_those_of_the_manuals():
    assert sent_for(Status.ZERO, "bench", bench="control = true") == [
        "02 20 53 52 45 4D 20 4B 30 03",
        "02 20 53 4E 47 41 20 4B 30 03",
    ]


def test_ak_codes_can_be_replaced():
    keys = 'control = { span = ["sega K1", "SEGA K2"] }'
    sent = sent_for(Status.SPAN, "bench", bench=keys)[1:]
    assert [bytes.fromhex(each)[2:-1] for each in sent] == [b"SEGA K1", b"SEGA K2"]


def test_one_valve_closes_before_the_next_opens():
    assert sent_for(Status.ZERO, "plc", plc=VALVES) == [
        "01 05 00 01 00 00 9C 0A",
        "01 05 00 00 FF 00 8C 3A",
    ]
    assert sent_for(Status.OK, "plc", plc=VALVES)[0] == "01 05 00 00 00 00 CD CA"


def test_nothing_is_controlled_without_an_opt_in():
    assert lines_of()[1] == lines_of(bench="control = false")[1] == {}


def test_valves_feed_every_gas_of_an_analyzer_and_check_those_with_a_bottle():
    line = lines_of(plc=VALVES)[1]["plc"]
    assert [channel.name for channel in line.channels] == ["co2", "o2", "co"]
    assert [channel.name for channel in line.checked] == ["co2", "o2"]


@pytest.mark.parametrize(
    ("bench", "plc", "said"),
    [
        ('control.zero = "SATK K0"', "", "adjusts"),
        ('control.span = ["SEGA K0", "seka K0"]', "", "adjusts"),
        ('control.span = "EKAK K1 M1 5"', "", "not an AK control request"),
        ("control = true\nstate = false", "", "confirms each gas"),
        ("", 'valves = { zero = "coil 0", span = "coil 0" }', "a coil of its own"),
        ("", 'valves = { zero = "holding 0", span = "coil 0" }', "a coil of its own"),
        ("", 'valves = { zero = "coil 0", span.co2 = "coil 1" }', "bench.o2 has a span_gas"),
        ("", 'valves = { zero = "coil 0", span.c02 = "coil 1" }', 'Did you mean "co2"'),
        ("", VALVES[:-1] + ', analyzers = ["bnch"] }', 'Did you mean "bench"'),
        ("control = true", VALVES[:-1] + ', analyzers = ["bench"] }', "both switch the gas"),
    ],
)
def test_a_config_that_would_be_unsafe_or_useless_is_refused(bench, plc, said):
    with pytest.raises(InputError, match=said):
        lines_of(bench, plc)
