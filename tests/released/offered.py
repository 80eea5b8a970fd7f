"""What the product offers, as lines like "flag replay --out". The first word is the kind.

Run at a release, this prints that release's list:

    PYTHONPATH=tests:. python -m released.offered > tests/released/VERSION.txt
"""

import inspect
import re
import tempfile
import tomllib
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from importlib import import_module
from importlib.metadata import entry_points
from pathlib import Path
from typing import Literal, get_args, get_origin

import typer
from prometheus_client.parser import text_string_to_metric_families
from pydantic import BaseModel
from tools import write_outputs_doc

from exhaustd.cli import app
from exhaustd.config.gateway import GatewaySettings
from exhaustd.config.model import TopSettings
from support.cells import Cell
from support.processes import EXHAUSTD, Daemon, accepts, free_port, wait_for

PUBLIC_PACKAGES = ("chemistry", "instruments", "testing")
EVERY_QUANTITY = Path(__file__).with_name("every-quantity.toml")


def commands(command, name="exhaustd"):
    yield f"command {name}"
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        is_argument = each in arguments
        spellings = [f"#{arguments.index(each) + 1}"] if is_argument else each.opts
        for spelling in (*spellings, *each.secondary_opts):
            yield f"option {name} {spelling}"
            for choice in getattr(each.type, "choices", ()):
                yield f"option {name} {spelling}={choice}"
        if each.required:
            yield f"required command {name} {spellings[0]}"
    for word, below in getattr(command, "commands", {}).items():
        yield from commands(below, f"{name} {word}")


def keys(annotation, path):
    """Of a table, and of the tables within it. A key with fixed choices lists them."""
    if get_origin(annotation) is Literal:
        yield from (f"key {path}={choice}" for choice in get_args(annotation))
    elif get_origin(annotation):
        for inner in get_args(annotation):
            yield from keys(inner, path)
    elif inspect.isclass(annotation) and issubclass(annotation, BaseModel):
        annotation.model_rebuild()
        yield f"key {path}"
        for name, field in annotation.model_fields.items():
            key = field.alias or name
            yield f"key {path}.{key}"
            if field.is_required():
                yield f"required key {path} {key}"
            yield from keys(field.annotation, f"{path}.{key}")


def plugins():
    for entry in entry_points(group="exhaustd.drivers"):
        yield f"driver {entry.name}"
        yield from keys(entry.load().settings_model, f"driver:{entry.name}")
    for entry in entry_points(group="exhaustd.simulators"):
        yield f"simulator {entry.load() and entry.name}"
    for entry in entry_points(group="exhaustd.profiles"):
        for path in Path(entry.load().__path__[0]).glob("*.toml"):
            yield f"profile {path.stem}"
            channels = tomllib.loads(path.read_text(encoding="utf-8")).get("channels", ())
            yield from (f"profile {path.stem} {channel}" for channel in channels)


def arguments(function, name):
    """Each by its name and by its place, as far as it can be given so."""
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # a class that is built in but for its name
        return
    for place, each in enumerate((p for p in parameters if p.name != "self"), 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            continue
        if each.kind is not each.POSITIONAL_ONLY:
            yield f"argument {name} {each.name}"
        if each.kind is not each.KEYWORD_ONLY:
            yield f"argument {name} {each.name} #{place}"
        if each.default is each.empty:
            yield f"required python {name} {each.name}"


def python_names(thing, name):
    yield f"python {name}"
    if isinstance(thing, Mapping):
        yield from (f"python {name}[{key}]" for key in thing)
    elif inspect.isroutine(thing):
        yield from arguments(thing, name)
    elif inspect.isclass(thing):
        if issubclass(thing, BaseModel):  # which has a signature only once it has been used
            yield from (f"argument {name} {key}" for key in thing.model_fields)
        elif not issubclass(thing, Enum):
            yield from arguments(thing, name)
        ours = [base for base in thing.__mro__ if base.__module__.startswith("exhaustd")]
        members = {key for base in ours for key in (*vars(base), *inspect.get_annotations(base))}
        members |= {field.name for field in fields(thing)} if is_dataclass(thing) else set()
        for member in (m for m in members if not m.startswith(("_", "model_"))):
            yield f"python {name}.{member}"
            if inspect.isfunction(found := getattr(thing, member, None)) or inspect.ismethod(found):
                yield from arguments(found, f"{name}.{member}")


def tables():
    """Those of docs/outputs.md, made anew from the code's own."""
    kinds = {"always": "field", "where-possible": "field", "totals": "total", "flags": "flag"}
    kinds |= {"channel-flags": "channel-flag", "alerts": "alert", "routes": "route"}
    for title, table in re.findall(r"(?s)<!-- (\S+) -->\n(.*?)<!-- end", write_outputs_doc.page()):
        for row in table.strip().splitlines()[2:]:
            name, *cells = (cell.strip(" `") for cell in row.strip("|").split("|"))
            if kinds.get(title) in ("field", "total"):
                yield f"{kinds[title]} {name} [{cells[0]}]"
                yield from [f"metric exhaustd_{cells[2]}"] if cells[2] else ()
            elif title in kinds:
                yield f"{kinds[title]} {name}"
            elif title == "metrics":
                yield f"metric exhaustd_{name}"
            elif title == "gateway":
                yield f"gateway-metric exhaustd_gateway_{name}"
            elif title == "topics":
                yield f"topic {name} ({cells[0]})"
            elif title == "payloads":
                yield f"topic {name} {cells[0]}"


def gateway_routes(folder):
    broker = f"mqtt://127.0.0.1:{free_port()}"
    path, port = folder / "gateway.toml", free_port()
    path.write_text(f'mqtt.url = "{broker}"\nhttp.listen = "127.0.0.1:{port}"\n')
    gateway = Daemon(path, port)
    gateway.command, gateway.ready = [*EXHAUSTD, "gateway", path], lambda: accepts(port)
    with gateway:
        for route in ("/metrics", "/healthz"):
            if gateway.request(route)[0] != 404:
                yield f"gateway-route GET {route}"


def json_keys(answer, path):
    for key, value in answer.items():
        yield f"json {path}.{key}"
        if isinstance(value, dict) and key not in ("sample", "totals", "evidence"):
            yield from json_keys(value, f"{path}.{key}")


def served(folder):
    """By a daemon that has a channel of every quantity."""
    with Cell(folder, EVERY_QUANTITY.read_text(encoding="utf-8")) as cell, cell.daemon() as daemon:
        schema = daemon.request("/api/v1/schema")[1]
        inputs = {f"exhaustd_{each.get('metric')}" for each in schema["fields"].values()}
        inputs = {metric for metric in inputs if metric.startswith("exhaustd_input_")}

        def with_every_input():
            families = text_string_to_metric_families(daemon.request("/metrics")[1])
            samples = [sample for family in families for sample in family.samples]
            count = sum(sample.name.startswith("exhaustd_input_") for sample in samples)
            return count >= len(inputs) and samples

        for sample in wait_for(with_every_input, "a reading of every quantity"):
            if sample.name.startswith("exhaustd_input_"):
                yield f"metric {sample.name}"
            elif len(sample.labels) > 1:
                yield from (f"metric {sample.name} {label}" for label in sample.labels)
        for name, field in schema["fields"].items():
            yield f"field {name} [{field['unit']}]"
            yield from (f"field {name}={choice}" for choice in field.get("choices", ()))
        daemon.request("/api/v1/trips/start", {})
        daemon.request("/api/v1/trips/point", {"label": "idle", "duration_s": 600})
        yield from json_keys(daemon.status(), "status")
        yield from json_keys(dict.fromkeys(daemon.request("/api/v1/trips/1")[1]), "trip")


def offered(folder):
    lines = {
        *commands(typer.main.get_command(app)),
        *keys(TopSettings, "daemon"),
        *keys(GatewaySettings, "gateway"),
        *plugins(),
        *tables(),
        *gateway_routes(folder),
        *served(folder),
    }
    for package in PUBLIC_PACKAGES:
        module = import_module(f"exhaustd.{package}")
        for name in module.__all__:
            lines |= {*python_names(getattr(module, name), f"{package}.{name}")}
    return lines


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        print(*sorted(offered(Path(scratch))), sep="\n")
