"""Twins of a config that know less of the fuel than the simulated rig does."""

import tomli_w

from exhaustd.config import Source, parse_config
from exhaustd.simulation import make_rig
from support.pipelines import run_rig


def amended(config, **tables):
    """A table that is None is removed."""
    table = {key: each for key, each in (config.source.parse() | tables).items() if each}
    return parse_config(Source(config.source.path, tomli_w.dumps(table)))


def without_fuel(config):
    return amended(config, fuel=None)


def run_twin(config, true_config, duration_s, **options):
    """The run of `config` on the engine of `true_config`, and the true totals."""
    rig = make_rig(true_config, **options)
    return run_rig(config, duration_s, rig), rig.totals(0, duration_s)
