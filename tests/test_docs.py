"""Every command, config, Python example and link in the docs is run or validated."""

import ast
import re
import shlex
import subprocess
import sys
import textwrap
import tomllib
from importlib.metadata import entry_points
from pathlib import Path

import pytest
import tomli_w
import typer
from tools import write_outputs_doc

from exhaustd.cli import app
from exhaustd.config import Source, load_config, parse_config
from exhaustd.config.model import TopSettings
from exhaustd.config.profiles import load_profile
from exhaustd.instruments.settings import ChannelSettings
from exhaustd.model.quantities import QUANTITIES

PROJECT = Path(__file__).parent.parent
PAGES = [PROJECT / "README.md", *sorted((PROJECT / "docs").rglob("*.md"))]
WHOLE_CONFIG = """
fuel = { preset = "diesel", density = "835 g/L" }
[instruments.log]
driver = "table"
file = "log.csv"
time = 1
[instruments.log.channels]
co2 = { source = 2, unit = "%", basis = "dry" }
o2 = { source = 3, unit = "%", basis = "dry" }
nox = { source = 4, unit = "ppm", basis = "dry" }
thc = { source = 5, unit = "ppm", basis = "wet" }
fuel_flow = { source = 6, unit = "kg/h" }
air_flow = { source = 7, unit = "kg/h" }
exhaust_temperature = { source = 8, unit = "degC" }
ch4 = { source = 9, unit = "ppm", basis = "wet" }
"""
METER_DBC = """\
VERSION ""
BO_ 256 Data: 8 X
 SG_ MassFlow : 0|16@1+ (0.01,0) [0|0] "kg/h" X
 SG_ CO2 : 16|16@1+ (0.01,0) [0|0] "" X
BO_ 257 Status: 1 X
 SG_ State : 0|8@1+ (1,0) [0|0] "" X
VAL_ 257 State 1 "running" ;
"""


def blocks(*languages):
    found = []
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for match in re.finditer(r"^ *```(\w+)\n(.*?)^ *```", text, re.DOTALL | re.MULTILINE):
            if match[1] in languages:
                line = text.count("\n", 0, match.start()) + 1
                found.append(pytest.param(textwrap.dedent(match[2]), id=f"{page.name}:{line}"))
    return found


def parse_command(command, words):
    """As the command line would, short of running it."""
    while subcommands := getattr(command, "commands", None):
        command = subcommands[words.pop(0)]
    command.make_context("exhaustd", words)


@pytest.mark.parametrize("block", blocks("sh", "console"))
def test_commands(block):
    for line in block.replace("\\\n", " ").splitlines():
        if found := re.search(
            r"^(?:\$ )?(?:sudo (?:-u \S+ )?)?(?:\S*/)?(exhaustd|make) (.*)", line
        ):
            words = shlex.split(re.split(r" [|>]", found[2])[0], comments=True)
            if found[1] == "make":
                subprocess.run(["make", "--dry-run", *words], cwd=PROJECT, check=True)
            else:
                parse_command(typer.main.get_command(app), words)


def test_a_wrong_command_would_be_noticed():
    with pytest.raises(Exception, match="No such option"):
        parse_command(typer.main.get_command(app), ["baseline", "show", "cell.toml", "--jsn"])


@pytest.mark.parametrize("path", sorted((PROJECT / "config").glob("*.toml")), ids=lambda p: p.name)
def test_example_configs(path):
    assert load_config(path).channels
    uncommented = re.sub(r"^# (\[|\w+ = )", r"\1", path.read_text(), flags=re.MULTILINE)
    assert parse_config(Source(path, uncommented)).settings.mqtt


@pytest.mark.parametrize("block", blocks("toml"))
def test_configs(block, tmp_path):
    """A block is laid over a whole config, or used as a profile if it is one."""
    table = tomllib.loads(block)
    if "build-system" in table:
        assert "exhaustd.drivers" in table["project"]["entry-points"]
        return
    if "driver" in table:
        (tmp_path / "own.toml").write_text(block)
        if table["driver"] not in {entry.name for entry in entry_points(group="exhaustd.drivers")}:
            assert load_profile("own.toml", tmp_path).about.title
            return
        table = {"instruments": {"own": {"profile": "own.toml", "port": "/dev/ttyUSB0"}}}
    (tmp_path / "meter.dbc").write_text(METER_DBC)
    whole = tomllib.loads(WHOLE_CONFIG) | table
    if "fuels" in table:
        del whole["instruments"]["log"]["channels"]["fuel_flow"]
    assert parse_config(Source(tmp_path / "cell.toml", tomli_w.dumps(whole))).channels


@pytest.mark.parametrize("block", blocks("python"))
def test_python(block, tmp_path):
    """A block that is itself a test is run where its page is tested, beside the files it needs."""
    if re.search(r"^(def test_|class Test)", block, re.MULTILINE):
        ast.parse(block)
        return
    done = subprocess.run([sys.executable, "-c", block], cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    text = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_leads_to_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    pages = [page for page in PAGES if page.parent.name == "docs"]
    assert [page.name for page in pages if f"docs/{page.name}" not in readme] == []


def test_the_manual_is_short():
    """Words are counted as `wc -w` counts them, outside the tables that `make docs` writes."""
    text = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
    written = re.sub(r"<!-- \S+ -->\n.*?<!-- end -->", "", text, flags=re.DOTALL)
    assert len(written.split()) <= 30_000


def test_the_config_page_has_every_general_key_and_quantity():
    page = (PROJECT / "docs" / "config.md").read_text(encoding="utf-8")
    names = [*TopSettings.model_fields, *ChannelSettings.model_fields, *QUANTITIES]
    assert [name for name in names if not re.search(rf"`\[*{name}\b", page)] == []


def test_the_outputs_page_is_up_to_date():
    assert write_outputs_doc.PAGE.read_text(encoding="utf-8") == write_outputs_doc.page(), (
        "make docs"
    )
