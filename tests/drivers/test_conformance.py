"""Every built-in live driver, on each kind of wire that it takes."""

from importlib.metadata import distribution
from pathlib import Path

from exhaustd.config.profiles import load_profile
from exhaustd.instruments import Driver
from exhaustd.instruments.plugins import load_driver, load_plugin
from exhaustd.testing import DriverConformance


def suite(profile, wire, values, **keys):
    table = load_profile(profile, Path()).table | keys
    attributes = {
        "driver": load_driver(table["driver"]),
        "simulator": load_plugin("simulator", table["driver"]),
        "settings": table,
        "values": values,
        "wire": wire,
    }
    return type(f"{profile} on {wire}", (DriverConformance,), attributes)


GASES = {"co2": 9.25, "co": 0.125, "o2": 7.5}
CAR = {"air_flow": 15.5, "lambda_sensor": 0.98, "engine_speed": 800, "vehicle_speed": 50}
TRUCK = {"fuel_flow": 12.5, "engine_speed": 1200, "vehicle_speed": 80}
ASKED = {"fuel_total": {"source": "SPN 250", "request_s": 1}, "torque": {"source": "brake torque"}}

TestAkSerial = suite("emerson-nga", "serial", {"co2": 92500, "o2": 75000})
TestAkTcp = suite("cai-ndir", "tcp", {"co2": 9.25})
BENCH = {"co2": {"source": "AKON K1", "unit": "%", "basis": "dry", "span_gas": 12}}
VALVES = {"zero": "coil 0", "span": {"co2": "coil 1", "o2": "coil 2"}}
TestAkControlled = suite("cai-ndir", "tcp", {"co2": 9.25}, control=True, channels=BENCH)
TestModbusRtuValves = suite("fuji-zp", "serial", GASES, valves=VALVES)
TestModbusTcpValves = suite("micro-motion", "tcp", {"fuel_flow": 12.5}, valves=VALVES)
TestModbusRtu = suite("fuji-zp", "serial", GASES)
TestModbusTcp = suite("micro-motion", "tcp", {"fuel_flow": 12.5})
TestModbusRtuOverTcp = suite("promass", "socket", {"fuel_flow": 12.5})
TestLineStreamed = suite("servomex-4100", "serial", GASES)
TestLineWithNoChecksum = suite("aem-serial-afr", "tcp", {"lambda_sensor": 14.25})
TestLinePolledScale = suite("mt-sics", "serial", {"fuel_flow": 2.5})
TestLinePolledTcp = suite("alicat", "tcp", {"air_flow": 120.5})
TestIsp2Serial = suite("innovate", "serial", {"lambda_sensor": 1.05})
TestIsp2Tcp = suite("innovate", "tcp", {"lambda_sensor": 1.05})
PLACE = {"latitude": -33.8568, "longitude": -70.6483, "altitude": 570.5, "vehicle_speed": 80}
TestNmeaSerial = suite("nmea", "serial", PLACE)
TestNmeaTcp = suite("nmea", "tcp", PLACE)
TestGpsd = suite("gpsd", "tcp", PLACE)
TestJ1939 = suite("j1939-engine", "can", TRUCK)
TestJ1939Asking = suite("j1939-engine", "can", {"fuel_total": 900, "torque": 500}, channels=ASKED)
TestDbc = suite("ecm-noxcan", "can", {"nox": 202.5, "o2": 3.25})
TestObdListening = suite("obd-car", "can", CAR)
TestObdPolled = suite("obd-car", "can", CAR, poll_hz=2)
TestObdElmSerial = suite("obd-car", "serial", CAR)
TestObdElmTcp = suite("obd-car", "tcp", CAR)


def test_no_built_in_live_driver_is_left_out():
    built_in = distribution("exhaustd").entry_points.select(group="exhaustd.drivers")
    live = {driver for entry in built_in if (driver := entry.load()).read is not Driver.read}
    assert live == {each.driver for name, each in globals().items() if name.startswith("Test")}
