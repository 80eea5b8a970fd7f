"""The systemd units, by systemd's own checks."""

from support.units import UNITS, exposure, installed, verify


def run(folder, rng, short):
    for unit in UNITS:
        path = installed(unit, folder)
        complaints, score = verify(path), exposure(path)
        yield f"{unit} verifies", complaints or True, not complaints
        yield f"{unit} exposure, at most 2.5", score, score <= 2.5
