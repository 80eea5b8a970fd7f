"""A report as its reader sees it, and logs of tests to make one from."""

import html
import re

import numpy as np

from support.commissioning import command_json
from support.rig_logs import log_config, write_log

NOX_G_MOL, CO2_G_MOL = 46.0055, 44.0095
FLOW_MOL_S = 10.0
WET_PPM = {"unit": "ppm", "basis": "wet", "flush_s": 0}


def reported(config, *options):
    """The JSON, with the words of the first page as "page" and of the whole as "text"."""
    out = config.source.path.with_name("report.html")
    found = command_json("report", config.source.path, "--out", out, *options)
    markup = out.read_text(encoding="utf-8").partition("<body>")[2].partition("<script")[0]
    parts = {"page": markup.partition("</header>")[0], "text": markup}
    return found | {
        key: html.unescape(re.sub(r"(<[^>]+>)+", "|", part)).replace("\N{SUBSCRIPT TWO}", "2")
        for key, part in parts.items()
    }


def nox_ppm(g_h):
    return 1e6 * g_h / 3600 / NOX_G_MOL / FLOW_MOL_S


def stepped_log(folder, steps, top=None, **keys):
    """A row a second. A step is its seconds, its readings and perhaps the analyzers' state."""
    names = dict.fromkeys(name for _, readings, *_ in steps for name in readings)
    columns = {
        name: np.concatenate([np.resize(own.get(name, 0.0), for_s) for for_s, own, *_ in steps])
        for name in names
    }
    states = [(*state, "OK")[0] for for_s, _, *state in steps for _ in range(for_s)]
    write_log(folder, np.arange(len(states)), states, **{"exhaust_flow": FLOW_MOL_S} | columns)
    channels = {name: WET_PPM for name in names if name in ("nox", "co", "thc", "ch4")}
    channels = {name: channels.get(name, {}) | keys.pop(name, {}) for name in names}
    channels["exhaust_flow"] = {"unit": "mol/s"}
    return log_config(folder, top=top, **channels, **keys)


def modes_file(folder, text):
    (folder / "modes.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return "--modes", folder / "modes.csv"
