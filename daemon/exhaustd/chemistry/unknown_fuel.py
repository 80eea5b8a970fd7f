"""The 1065.655 balance without a known fuel: measured O2 stands in for the fuel's H/C."""

from exhaustd.chemistry.air import Air
from exhaustd.chemistry.balance import Balance, Concentration, solve_balance
from exhaustd.chemistry.fuel import Fuel
from exhaustd.chemistry.numbers import Numbers, anywhere, choose, clip, magnitude, only_if, ratio
from exhaustd.chemistry.rq import rq_from_balance

_USUAL_RQ = 0.68
# From methane with four times its volume of hydrogen to CO. Only a transient reads beyond them.
_LEAST_RQ, _MOST_RQ = 0.25, 2.0
_TOLERANCE = 1e-11
_MOST_PASSES = 30


def infer_fuel(
    intake: Air,
    *,
    co2: Concentration,
    o2: Concentration,
    dilution: Air | None = None,
    beta: Numbers = 0.0,
    **other_gases: Concentration,
) -> Balance:
    """The balance whose `fuel`, one of `Fuel.from_rq`, has the RQ that the readings show.

    `other_gases` are those of `solve_balance`. Gas readings cannot tell O/C, so `beta` is assumed:
    it moves the water and the fuel's mass, but neither the CO2 nor the heat from dry readings.
    Where nothing burns there is no RQ, and the balance is that of a usual fuel.
    """

    def solve(rq: Numbers) -> Balance:
        fuel = Fuel.from_rq(rq, beta)
        return solve_balance(fuel, intake, co2=co2, dilution=dilution, **other_gases)

    def error_of(rq: Numbers) -> tuple[Balance, Numbers]:
        balance = solve(rq)
        shown = clip(rq_from_balance(balance, o2), _LEAST_RQ, _MOST_RQ)
        return balance, choose(shown == shown, shown - rq, 0.0)

    # The fuel sets the water and the H2, which move the RQ: a secant search closes the loop.
    rq = only_if(o2.value == o2.value, _USUAL_RQ)
    balance, error = error_of(rq)
    step = error
    for _ in range(_MOST_PASSES):
        searching = magnitude(error) > _TOLERANCE
        if not anywhere(searching):
            return balance
        last_rq, last_error = rq, error
        rq = choose(searching, clip(rq + step, _LEAST_RQ, _MOST_RQ), rq)
        balance, error = error_of(rq)
        slope = ratio(last_error - error, rq - last_rq)
        step = error / choose(slope > 0.1, slope, 1.0)
    return solve(only_if(magnitude(error) <= _TOLERANCE, rq))
