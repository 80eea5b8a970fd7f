"""The balance, against Eq. 1065.655-1 to -18 iterated as printed in plain Python."""

from collections.abc import Iterator

import numpy as np
from benchmarks.speed.figures import Figure, best_cpu_s
from scipy.optimize import fsolve

from exhaustd.chemistry import FUELS, Air, Concentration, burn, solve_balance

SAMPLES = 1_000_000
# The slow ways are timed on the first rows alone, since their cost is the same for every row.
LOOP_SAMPLES, FSOLVE_SAMPLES = 20_000, 2_000
FUEL = FUELS["e10"]
AIR_CO2, DRYER_H2O = 420e-6, 0.008


def varied_rows() -> np.ndarray:
    """Dry CO2, CO, NO and NO2, wet THC and intake water, from rich to very lean."""
    chance = np.random.default_rng(0)
    h2o = chance.uniform(0.002, 0.03, SAMPLES)
    gas = burn(FUEL, Air(h2o, AIR_CO2), chance.uniform(0.05, 1.3, SAMPLES))
    dry = (gas.total - gas.h2o) / (1 - DRYER_H2O)
    co, no, no2, thc = chance.uniform(0, [[500e-6], [1500e-6], [200e-6], [900e-6]], (4, SAMPLES))
    return np.array([gas.co2 / dry, gas.co / dry + co, no, no2, thc, h2o])


def printed_pass(row, h2o_exh, ccomb, dil_exh, int_dry):
    co2, co, no, no2, thc, h2o_int = row
    a, b, g, d = FUEL.alpha, FUEL.beta, FUEL.gamma, FUEL.delta
    h2o_int_dry = h2o_int / (1 - h2o_int)
    co2_int = AIR_CO2 / (1 + h2o_int_dry)
    o2_int = (0.209820 - AIR_CO2) / (1 + h2o_int_dry)
    left = min(DRYER_H2O, h2o_exh)
    co2, co, no, no2 = co2 / (1 - left), co / (1 - left), no / (1 - left), no2 / (1 - left)
    thc = thc / (1 - h2o_exh)
    dil_dry = dil_exh / (1 - h2o_exh)
    h2 = co * (h2o_exh / (1 - h2o_exh) - h2o_int * dil_dry) / (3.5 * (co2 - co2_int * dil_dry))
    ccomb = co2 + co + thc - co2_int * dil_dry - co2_int * int_dry
    int_dry = ((a / 2 - b + 2 + 2 * g) * (ccomb - thc) - (co - no - 2 * no2 + h2)) / (2 * o2_int)
    raw_dry = ((a / 2 + b + d) * (ccomb - thc) + (2 * thc + co - no2 + h2)) / 2 + int_dry
    h2o_dry = a / 2 * (ccomb - thc) + h2o_int * dil_dry + h2o_int * int_dry - h2
    return h2o_dry / (1 + h2o_dry), ccomb, 1 - raw_dry / (1 + h2o_dry), int_dry


def first_guess(row):
    return 2 * row[5], row[0] + row[1] + row[4], 0.8, 0.2


def by_loop(row):
    old = first_guess(row)
    while True:
        new = printed_pass(row, *old)
        if max(abs(new[0] - old[0]), abs(new[1] - old[1]), abs(new[2] - old[2])) < 1e-10:
            return new[0]
        old = new


def by_fsolve(row):
    return fsolve(lambda x: x - printed_pass(row, *x), first_guess(row), xtol=1e-10)[0]


def by_exhaustd(row):
    co2, co, no, no2, thc, h2o = row
    dry = Concentration.dry
    return solve_balance(
        FUEL,
        Air(h2o, AIR_CO2),
        co2=dry(co2, DRYER_H2O),
        co=dry(co, DRYER_H2O),
        no=dry(no, DRYER_H2O),
        no2=dry(no2, DRYER_H2O),
        thc=Concentration.wet(thc),
    ).h2o_exh


def figures() -> Iterator[Figure]:
    columns = varied_rows()
    rows = columns[:, :LOOP_SAMPLES].T.tolist()
    np.testing.assert_allclose(
        by_exhaustd(columns)[:LOOP_SAMPLES], list(map(by_loop, rows)), 0, 1e-10
    )
    arrays_s, floats_s, loop_s, fsolve_s = best_cpu_s(
        lambda: by_exhaustd(columns),
        lambda: list(map(by_exhaustd, rows)),
        lambda: list(map(by_loop, rows)),
        lambda: list(map(by_fsolve, rows[:FSOLVE_SAMPLES])),
        rounds=3,
    )
    loop_us, unit = 1e6 * loop_s / LOOP_SAMPLES, "us a sample"
    yield Figure("Balance, 1,000,000 samples", 1e6 * arrays_s / SAMPLES, loop_us, unit, 1 / 75)
    yield Figure(
        "  scipy's fsolve, a row at a time", 1e6 * fsolve_s / FSOLVE_SAMPLES, loop_us, unit
    )
    yield Figure("Balance, one sample as floats", 1e6 * floats_s / LOOP_SAMPLES, loop_us, unit, 1.5)
