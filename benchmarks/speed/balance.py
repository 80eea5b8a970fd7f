"""The balance, against Eq. 1065.655-1 to -18 iterated as printed in plain Python."""

from collections.abc import Iterator

import numpy as np
from benchmarks.speed.figures import Figure, cpu_times_s
from scipy.optimize import fsolve

from exhaustd.chemistry import FUELS, Air, Concentration, burn, solve_balance

SAMPLES = 1_000_000
# The slow ways are timed on the first rows alone, since their cost is the same for every row.
LOOP_SAMPLES, FSOLVE_SAMPLES = 20_000, 2_000
FUEL = FUELS["e10"]
AIR_CO2, DRYER_H2O = 420e-6, 0.008
PER_CARBON = (
    float(FUEL.alpha / 2),
    float(FUEL.alpha / 2 - FUEL.beta + 2 + 2 * FUEL.gamma),
    float(FUEL.alpha / 2 + FUEL.beta + FUEL.delta),
)


def varied_rows() -> np.ndarray:
    """Dry CO2, CO, NO and NO2, wet THC and intake water, from rich to very lean."""
    chance = np.random.default_rng(0)
    h2o = chance.uniform(0.002, 0.03, SAMPLES)
    gas = burn(FUEL, Air(h2o, AIR_CO2), chance.uniform(0.05, 1.3, SAMPLES))
    dry = (gas.total - gas.h2o) / (1 - DRYER_H2O)
    co, no, no2, thc = chance.uniform(0, [[500e-6], [1500e-6], [200e-6], [900e-6]], (4, SAMPLES))
    return np.array([gas.co2 / dry, gas.co / dry + co, no, no2, thc, h2o])


def printed_pass(row):
    """One pass through the equations, with all that stays the same worked out before."""
    co2_met, co_met, no_met, no2_met, thc_wet, h2o_int = row
    h_per_c, o2_per_c, made_per_c = PER_CARBON
    h2o_int_dry = h2o_int / (1 - h2o_int)
    co2_int = AIR_CO2 / (1 + h2o_int_dry)
    twice_o2_int = 2 * (0.209820 - AIR_CO2) / (1 + h2o_int_dry)

    def once(h2o_exh, ccomb, dil_exh, int_dry):
        met, dry = 1 - (DRYER_H2O if h2o_exh > DRYER_H2O else h2o_exh), 1 - h2o_exh
        co2, co, no, no2 = co2_met / met, co_met / met, no_met / met, no2_met / met
        thc, dil_dry = thc_wet / dry, dil_exh / dry
        h2 = co * (h2o_exh / dry - h2o_int * dil_dry) / (3.5 * (co2 - co2_int * dil_dry))
        ccomb = co2 + co + thc - co2_int * (dil_dry + int_dry)
        burnt = ccomb - thc
        int_dry = (o2_per_c * burnt - (co - no - 2 * no2 + h2)) / twice_o2_int
        raw_dry = (made_per_c * burnt + (2 * thc + co - no2 + h2)) / 2 + int_dry
        h2o_dry = h_per_c * burnt + h2o_int * (dil_dry + int_dry) - h2
        return h2o_dry / (1 + h2o_dry), ccomb, 1 - raw_dry / (1 + h2o_dry), int_dry

    return once


def first_guess(row):
    return 2 * row[5], row[0] + row[1] + row[4], 0.8, 0.2


def by_loop(row):
    once, old = printed_pass(row), first_guess(row)
    while True:
        new = once(*old)
        if max(abs(new[0] - old[0]), abs(new[1] - old[1]), abs(new[2] - old[2])) < 1e-10:
            return new[0]
        old = new


def by_fsolve(row):
    once = printed_pass(row)
    return fsolve(lambda x: x - once(*x), first_guess(row), xtol=1e-10)[0]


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
    arrays_s, floats_s, loop_s, fsolve_s = cpu_times_s(
        lambda: by_exhaustd(columns),
        lambda: list(map(by_exhaustd, rows)),
        lambda: list(map(by_loop, rows)),
        lambda: list(map(by_fsolve, rows[:FSOLVE_SAMPLES])),
    )
    loop_us, unit = 1e6 * np.array(loop_s) / LOOP_SAMPLES, "us a sample"
    for work, times_s, count in (
        ("Balance, 1,000,000 samples", arrays_s, SAMPLES),
        ("  scipy's fsolve, a row at a time", fsolve_s, FSOLVE_SAMPLES),
        ("Balance, one sample as floats", floats_s, LOOP_SAMPLES),
    ):
        yield Figure(work, 1e6 * np.array(times_s) / count, loop_us, unit)
