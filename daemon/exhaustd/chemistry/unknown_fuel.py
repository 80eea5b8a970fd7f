"""The 1065.655 balance without a known fuel: measured O2 stands in for the fuel's H/C."""

from exhaustd.chemistry.air import Air
from exhaustd.chemistry.balance import Balance, Concentration, solve_balance
from exhaustd.chemistry.fuel import Fuel
from exhaustd.chemistry.numbers import Numbers, clip, either, magnitude, only, ratio, some
from exhaustd.chemistry.rq import rq_from_balance

# The search is for the demand, O2 per carbon: 1/RQ, which unlike RQ has no pole where O2 lags.
_USUAL_DEMAND = 1.46
# From CO to methane with four times its volume of hydrogen. Only a transient reads beyond them.
_LEAST_DEMAND, _MOST_DEMAND = 0.5, 4.0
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

    It is 1065.655's balance, solved again until fuel and RQ agree. Readings are in mol/mol, and
    `other_gases` are those of `solve_balance`. Gas readings cannot tell O/C, so `beta` is assumed:
    it moves the water and the fuel's mass, but neither the CO2 nor the heat from dry readings.
    Where nothing burns there is no RQ, and the balance is that of a usual fuel.
    """

    def solve(demand: Numbers) -> Balance:
        fuel = Fuel.from_rq(1 / demand, beta)
        return solve_balance(fuel, intake, co2=co2, dilution=dilution, **other_gases)

    def error_of(demand: Numbers) -> tuple[Balance, Numbers]:
        balance = solve(demand)
        shown = clip(ratio(1.0, rq_from_balance(balance, o2)), _LEAST_DEMAND, _MOST_DEMAND)
        return balance, either(shown == shown, shown - demand, 0.0)

    # The fuel sets the water and the H2, which move the RQ: a secant search closes the loop.
    demand = only(o2.value == o2.value, _USUAL_DEMAND)
    balance, error = error_of(demand)
    step = error
    for _ in range(_MOST_PASSES):
        searching = magnitude(error) > _TOLERANCE
        if not some(searching):
            return balance
        last_demand, last_error = demand, error
        demand = either(searching, clip(demand + step, _LEAST_DEMAND, _MOST_DEMAND), demand)
        balance, error = error_of(demand)
        slope = ratio(last_error - error, demand - last_demand)
        step = error / either(slope > 0.1, slope, 1.0)
    return solve(only(magnitude(error) <= _TOLERANCE, demand))
