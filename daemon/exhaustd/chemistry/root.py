"""A quick way to the balance's solution. `balance.py` checks it against the printed equations.

Once the dry concentrations are known, Eq. 1065.655-1 to -8 are linear, and are solved here exactly.
That leaves one unknown, the water, on which wet readings depend; a secant finds it in four or five
steps, where iterating as printed takes twelve to thirty.
"""

from collections.abc import Sequence

from exhaustd.chemistry.constants import LEAST_COMBUSTION_CO2, WATER_GAS_K
from exhaustd.chemistry.numbers import Numbers, at_least, at_most, magnitude, some

_TOLERANCE = 1e-12
_MOST_STEPS = 40


def find_root(
    atoms: Sequence[Numbers], airs: Sequence[Numbers], gases: Sequence[Numbers]
) -> tuple[Numbers, Numbers, Numbers]:
    """x_H2Oexhdry, x_dil/exhdry and x_int/exhdry. The arguments are those of `one_pass`."""
    a, b, g, d = atoms
    h2o_int, co2_int, o2_int, h2o_dil, co2_dil = airs
    co2_read, co_read, thc_read, no_read, no2_read = gases[::2]
    at_co2, at_co, at_thc, at_no, at_no2 = gases[1::2]

    # With B the carbon burnt and H the hydrogen gas, each unknown is X0 + X_b * B + X_h * H.
    # "own" is the water that did not come with the dilution air.
    int_h = -0.5 / o2_int
    int_b = -int_h * (a / 2 - b + 2 + 2 * g)
    own_b, own_h = a / 2 + h2o_int * int_b, h2o_int * int_h - 1
    moist = 1 / (1 - h2o_dil)
    dil_b = (own_b - (a / 2 + b + d) / 2 - int_b) * moist
    dil_h = (own_h - 0.5 - int_h) * moist
    # Eq. -3 then gives B from H, and so every unknown from H alone.
    per_b = 1 / (1 + co2_dil * dil_b + co2_int * int_b)
    b_h = -(co2_dil * dil_h + co2_int * int_h) * per_b
    own_per_h, dil_per_h = own_h + own_b * b_h, dil_h + dil_b * b_h

    h2o: Numbers = h2o_int + a / 2 * co2_read
    dil: Numbers = 0.8
    last_h2o = last_miss = h2o
    for step in range(_MOST_STEPS):
        h2o_exh = h2o / (1 + h2o)
        drying = 1 / (1 - at_most(h2o_exh, at_co2))
        # Analyzers mostly share a dryer, and then its factor is not worked out again.
        co2 = co2_read * drying
        co = co_read * (drying if at_co is at_co2 else 1 / (1 - at_most(h2o_exh, at_co)))
        thc = thc_read * (drying if at_thc is at_co2 else 1 / (1 - at_most(h2o_exh, at_thc)))
        drying = drying if at_no is at_co2 else 1 / (1 - at_most(h2o_exh, at_no))
        no = no_read * drying
        no2 = no2_read * (drying if at_no2 is at_no else 1 / (1 - at_most(h2o_exh, at_no2)))

        co_less_no2 = co - no2
        int_0 = int_h * (co_less_no2 - no - no2)
        own_0 = h2o_int * int_0
        dil_0 = (1 + own_0 - int_0 - thc - 0.5 * co_less_no2) * moist
        b_0 = (co2 + co - co2_dil * dil_0 - co2_int * int_0) * per_b
        own_0, dil_0 = own_0 + own_b * b_0, dil_0 + dil_b * b_0
        # Eq. -4 with the last step's dilution, on which it depends only through the air's CO2.
        co_shifted = at_least(co, 0.0)
        co2_made = WATER_GAS_K * at_least(
            co2 - co2_dil * (dil if step else dil_0), LEAST_COMBUSTION_CO2
        )
        h2 = co_shifted * at_least(own_0, 0.0) / (co2_made - co_shifted * own_per_h)
        last_dil, dil = dil, dil_0 + dil_per_h * h2

        h2o_found = own_0 + own_per_h * h2 + h2o_dil * dil
        miss = h2o_found - h2o
        settled = step and not some(magnitude(miss) > _TOLERANCE)
        if settled and not some(magnitude(dil - last_dil) * h2 > _TOLERANCE):
            break
        # The water found is never far from proportional to the water supposed.
        gain = (last_h2o - h2o) / (miss - last_miss + 1e-300) if step else 1.0
        last_h2o, last_miss = h2o, miss
        h2o = h2o + miss * at_most(at_least(gain, 0.7), 3.0)
    # Not the water supposed: where CO far exceeds CO2, Eq. -4 multiplies its error by hundreds.
    return h2o_found, dil, int_0 + int_b * (b_0 + b_h * h2) + int_h * h2
