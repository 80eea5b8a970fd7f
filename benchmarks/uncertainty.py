"""How often the truth lies within the stated uncertainty, over rigs with errors drawn at random."""

import argparse
from collections import Counter

import numpy as np

from support.wrong_rigs import METHODS, config_for, draw, stated


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rigs", type=int, default=2000, help="for each flow method")
    rigs = parser.parse_args().rigs
    print("| Flow method | CO2 within | NOx within |\n|---|---|---|")
    for seed, method in enumerate(METHODS, 100):
        config, random = config_for(method), np.random.default_rng(seed)
        within: Counter[str] = Counter()
        for _ in range(rigs):
            readings, truth = draw(method, random)
            totals, uncertainty = stated(config, readings)
            within.update(n for n in truth if abs(totals[n] - truth[n]) <= uncertainty[n])
        shares = (f"{100 * within[name] / rigs:.1f} %" for name in ("co2_g", "nox_g"))
        print(f"| `{method}` | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main()
