"""Exhaust from counting atoms, with no use of exhaustd's chemistry."""

from dataclasses import dataclass

WEIGHTS = {"C": 12.0107, "H": 1.00794, "O": 15.9994, "S": 32.065, "N": 14.0067}
CO2_G_MOL = 44.0095


def moist_air(mol, h2o, co2_dry):
    dry = mol * (1 - h2o)
    return {
        "o2": dry * (0.209820 - co2_dry),
        "co2": dry * co2_dry,
        "inert": dry * (1 - 0.209820),
        "h2o": mol * h2o,
    }


@dataclass
class Burnt:
    """Flows in mol/s."""

    gas: dict
    air_mol_s: float
    air_g_s: float
    fuel_g_s: float
    co2_made_g_s: float
    rq: float

    @property
    def mol_s(self):
        return sum(self.gas.values())

    def wet(self, name):
        return self.gas[name] / self.mol_s

    def dry(self, name, dryer_h2o=0.0):
        left = min(dryer_h2o, self.wet("h2o"))
        return self.gas[name] / (self.mol_s - self.gas["h2o"]) * (1 - left)

    def diluted(self, mol_s, h2o=0.010, co2_dry=420e-6):
        added = moist_air(mol_s, h2o, co2_dry)
        gas = {name: flow + added.get(name, 0) for name, flow in self.gas.items()}
        return Burnt(gas, *(getattr(self, name) for name in list(vars(self))[1:]))


def burnt(
    atoms=(1.8, 0, 0, 0),
    air_lambda=2.0,
    carbon_mol_s=0.1,
    *,
    h2o=0.010,
    co2_dry=420e-6,
    co_share=0.0,
    unburnt_share=0.0,
    no_share=0.0,
    no2_share=0.0,
):
    """`atoms` are H, O, S and N per carbon. Shares are of the carbon. The air is the default's.

    A rich mixture gets the CO that uses up its oxygen exactly. H2 follows CO by the water-gas
    constant of 3.5, over the water and CO2 that did not come with excess air.
    """
    h, o, s, n = atoms
    o2_per_carbon = 1 + h / 4 - o / 2 + s
    air_mol_s = air_lambda * carbon_mol_s * o2_per_carbon / moist_air(1, h2o, co2_dry)["o2"]
    air = moist_air(air_mol_s, h2o, co2_dry)
    carbon = carbon_mol_s * (1 - unburnt_share)
    no, no2 = carbon_mol_s * no_share, carbon_mol_s * no2_share

    def products(co):
        h2 = 0.0
        for _ in range(200):
            o2 = air["o2"] - carbon * o2_per_carbon + (co + h2) / 2 - no / 2 - no2
            used = 1 - o2 / air["o2"]
            water, co2 = carbon * h / 2 + air["h2o"] * used, carbon - co + air["co2"] * used
            h2 = co * water / (3.5 * co2 + co)
        return {
            "co2": carbon - co + air["co2"],
            "co": co,
            "thc": carbon_mol_s - carbon,
            "h2": h2,
            "h2o": carbon * h / 2 - h2 + air["h2o"],
            "o2": o2,
            "so2": carbon * s,
            "no": no,
            "no2": no2,
            "inert": air["inert"] + (carbon * n - no - no2) / 2,
        }

    low, high = carbon * co_share, carbon * 0.999
    if products(low)["o2"] < 0:
        for _ in range(60):
            middle = (low + high) / 2
            low, high = (middle, high) if products(middle)["o2"] < 0 else (low, middle)
    gas = products(low)
    fuel_g_mol = sum(w * count for w, count in zip(WEIGHTS.values(), (1, *atoms), strict=True))
    return Burnt(
        gas,
        air_mol_s,
        air_mol_s * ((1 - h2o) * 28.96559 + h2o * 18.01528),
        carbon_mol_s * fuel_g_mol,
        (carbon - low) * CO2_G_MOL,
        1 / o2_per_carbon,
    )
