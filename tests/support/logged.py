"""A cell with an SCR's gases and as many logged channels as a config may have."""

from contextlib import contextmanager

from exhaustd.config.load import MOST_AUX_CHANNELS
from exhaustd.instruments import Status
from support.cells import CONFIG, quick_cell
from support.processes import free_port

ODD_NAME, ODD_UNIT = "\N{LATIN CAPITAL LETTER O WITH DIAERESIS}l-T", '<b>"\N{DEGREE SIGN}C\\'
# The longest names that are allowed make the largest messages.
NAMES = [ODD_NAME, *(f"t{n}_".ljust(60, "x") for n in range(1, MOST_AUX_CHANNELS))]
UNITS = dict.fromkeys(NAMES, "kPa") | {ODD_NAME: ODD_UNIT}
VALUES = {name: number - 40 for number, name in enumerate(NAMES)}
GASES_PPM = {"nox_in": 800, "nox": 40, "nh3": 7, "n2o": 12, "so2": 3}


def _config_text():
    lines = [CONFIG, '[instruments.ftir]\ndriver = "modbus"\nport = "/dev/ttyUSB2"\nbaud = 115200']
    for number, name in enumerate(GASES_PPM):
        where = ', quantity = "nox", location = "engine_out"' * (name == "nox_in")
        lines.append(
            f'channels.{name} = {{ source = "holding {number}", type = "int16", unit = "ppm", '
            f'basis = "wet"{where} }}'
        )
    plc = f"tcp://127.0.0.1:{free_port()}"
    lines.append(f'[instruments.plc]\ndriver = "modbus"\nport = "{plc}"\npoll_hz = 1')
    for number, name in enumerate(NAMES):
        lines.append(
            f'channels."{name}" = {{ source = "holding {number}", type = "int16", '
            f"quantity = \"aux\", unit = '{UNITS[name]}', max_age_s = 30 }}"
        )
    return "\n".join(lines)


@contextmanager
def logging_cell(folder, **settings):
    """Each channel that it adds reads a number of its own."""
    held = {f"plc.{name}": value for name, value in VALUES.items()}
    held |= {f"ftir.{name}": ppm / 1e6 for name, ppm in GASES_PPM.items()}
    cell = quick_cell(folder, text=_config_text(), **{"rate_hz": 2} | settings)
    read = cell.rig.read
    cell.rig.read = lambda label, t: (held[label], Status.OK) if label in held else read(label, t)
    with cell:
        yield cell
