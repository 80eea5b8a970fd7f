"""Raw frames in loggers' CSV files, and ASC and MDF4 as they really come."""

import time

import can
import pytest
from asammdf import MDF

from exhaustd.instruments import InputError
from exhaustd_drivers.j1939.driver import J1939Driver
from support.can_bench import Replay

START_S = 1_709_629_200
HEX, DECIMAL = "D0 02 FF FF FF FF FF FF", "208 2 255 255 255 255 255 255"  # 36 L/h
PACKED = HEX.replace(" ", "")


def eight(prefix, first=0):
    return ",".join(f"{prefix}{n}" for n in range(first, first + 8))


# A header, a row for the second {n} after 09:00:00, and the first row's time.
LOGGERS = {
    "canedge": (
        "TimestampEpoch;BusChannel;ID;IDE;DLC;DataLength;DataBytes",
        f"170962920{{n}},0;1;18FEF200;1;8;8;{PACKED}",
        START_S,
    ),
    "cl2000": (
        "# Logger type: CL2000\nTimestamp;Type;ID;Data",
        f"20240305T09000{{n}}000;1;18fef200;{PACKED}",
        START_S,
    ),
    "cl2000 by day": ("Timestamp;Type;ID;Data", f"01T09000{{n}}000;1;18fef200;{PACKED}", 33 * 3600),
    "savvycan": (
        f"Time Stamp,ID,Extended,Dir,Bus,LEN,{eight('D', 1)}",
        f"1{{n}}000000,18FEF200,true,Rx,0,8,{HEX.replace(' ', ',')},",
        10,
    ),
    "decimal": (
        f"Time,Channel,id,Flags,DLC,{eight('Data')},Counter",
        f"{{n}}.0,1,419361280,4,8,{DECIMAL.replace(' ', ',')},7",
        0,
    ),
    "asammdf": (
        "timestamps,CAN_DataFrame.ID,CAN_DataFrame.DLC,CAN_DataFrame.DataBytes",
        f"{{n}}.0,2566844928,8,[{DECIMAL}]",
        0,
    ),
    "quoted": (
        'Truck 7\n\n"Time","Identifier (hex)","Data (hex)"',
        f'"09:00:0{{n}}.00","18FEF200","{HEX}"',
        9 * 3600,
    ),
    "milliseconds": ("Time (ms)\tCAN ID\tData", f"1{{n}}000\t0x18FEF200\t0x{PACKED}", 10),
}


def replay(folder, text):
    (path := folder / "log").write_text(text)
    return Replay(J1939Driver, {"fuel": 183}, path)


def log_of(header, row):
    return "".join([f"{header}\n", *(f"{row.format(n=n)}\n" for n in range(5))])


@pytest.mark.parametrize("logger", LOGGERS)
def test_a_loggers_csv(tmp_path, logger):
    header, row, start_s = LOGGERS[logger]
    result = replay(tmp_path, log_of(header, row))
    assert result["fuel"].t_s.tolist() == [start_s + n for n in range(5)]
    assert result["fuel"].value.tolist() == [36] * 5
    assert result.notes == ""


@pytest.mark.parametrize("data", ["2000000000000", "1,2E+15", "D002"])
def test_data_that_a_spreadsheet_or_a_power_cut_spoilt_is_skipped(tmp_path, data):
    lines = log_of(*LOGGERS["canedge"][:2]).split("\n")
    lines[3] = lines[3].replace(PACKED, data)
    result = replay(tmp_path, "\n".join(lines))
    assert result["fuel"].value.tolist() == [36] * 4
    assert "1 damaged line skipped, the first at line 4" in result.notes


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (f"{{n}}00,18FEF200,{HEX}", r"Time \(ms\)"),
        ("{n}.0,18FEF200,10 20 10 20 10 20 10 20", "hex or decimal"),
        (f"00:0{{n}}.5,18FEF200,{HEX}", "not a time in full"),
        ("", "no CAN frame"),
    ],
)
def test_a_doubt_is_not_settled_by_a_guess(tmp_path, row, message):
    with pytest.raises(InputError, match=message):
        replay(tmp_path, log_of("Time,ID,Data", row))


@pytest.mark.parametrize(("base", "data"), [("hex", HEX), ("dec", DECIMAL)])
def test_an_asc_name_that_looks_like_a_number(tmp_path, base, data):
    row = f"  {{n}}.000000 1  EEC1   Rx   d 8 {data}  Length = 0 BitCount = 0 ID = 419361280x"
    result = replay(tmp_path, log_of(f"base {base}  timestamps absolute", row))
    assert result["fuel"].value.tolist() == [36] * 5


def test_local_time_in_mdf4_does_not_take_the_machines_zone(tmp_path, monkeypatch):
    with can.MF4Writer(tmp_path / "a.mf4") as writer:
        for n in range(2):
            data = bytes.fromhex(HEX)
            writer(can.Message(writer._start_time + n, 0x18FEF200, data=data, channel=1))
    with MDF(tmp_path / "a.mf4") as mdf:
        mdf.header.abs_time, mdf.header.time_flags = START_S * 10**9, 1
        path = mdf.save(tmp_path / "local.mf4")
    with monkeypatch.context() as patch:
        patch.setenv("TZ", "Asia/Tokyo")
        time.tzset()
        try:
            t_s = Replay(J1939Driver, {"fuel": 183}, path)["fuel"].t_s
        finally:
            patch.undo()
            time.tzset()
    assert t_s.tolist() == pytest.approx([START_S, START_S + 1], abs=1e-3)
