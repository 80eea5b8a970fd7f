"""Runs each part, prints its figures, and exits with 1 if any promise was broken."""

import argparse
import random
import sys
import tempfile
import time
from pathlib import Path

from chaos import backlog, disks, kills, lying, soak, units, wear

PARTS = {
    part.__name__.removeprefix("chaos."): part
    for part in (units, lying, disks, backlog, soak, wear, kills)
}


def main():
    parser = argparse.ArgumentParser(prog="make chaos")
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; by default all")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--short", action="store_true", help="seconds for each part, not minutes")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")
    broken = 0
    for name in options.parts or PARTS:
        print(f"{name}: {PARTS[name].__doc__.splitlines()[0]}", flush=True)
        started_s = time.monotonic()
        with tempfile.TemporaryDirectory(prefix="chaos-") as folder:
            figures = PARTS[name].run(Path(folder), random.Random(options.seed), options.short)
            for what, value, holds in figures:
                verdict = "" if holds is None else "ok" if holds else "BROKEN"
                broken += verdict == "BROKEN"
                print(f"  {verdict:6} {what}: {value}", flush=True)
        print(f"         took {time.monotonic() - started_s:.0f} s")
    sys.exit(f"{broken} promises were broken." if broken else 0)


main()
