"""Exhaust of hydrogen, ammonia and their blends from counting atoms, with no use of exhaustd."""

from support.atoms import CO2_G_MOL, WEIGHTS, Burnt, moist_air

ATOMS = {
    "hydrogen": {"H": 2},
    "ammonia": {"N": 1, "H": 3},
    "methane": {"C": 1, "H": 4},
    "diesel": {"C": 1, "H": 1.8},
    "def": {"C": 1, "H": 17.85, "O": 7.92, "N": 2},
}


def formula_g_mol(name):
    return sum(WEIGHTS[element] * count for element, count in ATOMS[name].items())


def fired(fuels_g_s, air_lambda, *, h2o=0.010, co2_dry=420e-6, water_gas=False, **slip):
    """`slip` gives h2, nh3, no, no2, n2o, co and thc, each in moles per mole of O2 demanded.

    Rich gas gets as much more H2 as uses up its oxygen, or with `water_gas` both CO and H2.
    """
    c, h, o, n = (
        sum(g_s / formula_g_mol(name) * ATOMS[name].get(e, 0) for name, g_s in fuels_g_s.items())
        for e in "CHON"
    )
    demand = c + h / 4 - o / 2
    air_mol_s = air_lambda * demand / moist_air(1, h2o, co2_dry)["o2"]
    air = moist_air(air_mol_s, h2o, co2_dry)
    names = ("h2", "nh3", "no", "no2", "n2o", "co", "thc")
    gas = {name: slip.pop(name, 0.0) * demand for name in names}
    assert not slip
    thc_h = 4 if "methane" in fuels_g_s else 1.8

    def close():
        gas["co2"] = c + air["co2"] - gas["co"] - gas["thc"]
        gas["h2o"] = air["h2o"] + (h - 2 * gas["h2"] - 3 * gas["nh3"] - thc_h * gas["thc"]) / 2
        bound = gas["h2o"] + 2 * gas["co2"] + gas["co"] + gas["no"] + 2 * gas["no2"] + gas["n2o"]
        gas["o2"] = (o + 2 * air["o2"] + 2 * air["co2"] + air["h2o"] - bound) / 2
        gas["inert"] = air["inert"] + (n - gas["nh3"] - gas["no"] - gas["no2"]) / 2 - gas["n2o"]

    close()
    if (lacking := -2 * gas["o2"]) > 0:
        low, high = 0.0, min(lacking, gas["co2"]) if water_gas else 0.0
        for _ in range(80):
            co = (low + high) / 2
            short = co * (gas["h2o"] - lacking + co) < 3.5 * (gas["co2"] - co) * (lacking - co)
            low, high = (co, high) if short else (low, co)
        gas["co"] += low
        gas["h2"] += lacking - low
        close()
    air_g_s = air_mol_s * ((1 - h2o) * 28.96559 + h2o * 18.01528)
    co2_made_g_s = (gas["co2"] - air["co2"]) * CO2_G_MOL
    return Burnt(gas, air_mol_s, air_g_s, sum(fuels_g_s.values()), co2_made_g_s, c / demand)
