"""Where a fuel's lower heating value goes, from a balance on the exhaust."""

from dataclasses import dataclass

from exhaustd.chemistry.atom_balance import AtomBalance
from exhaustd.chemistry.balance import Balance
from exhaustd.chemistry.numbers import Numbers, either, only, ratio
from exhaustd.chemistry.presets import FUELS
from exhaustd.chemistry.products import Products
from exhaustd.chemistry.rq import o2_from_balance
from exhaustd.chemistry.thermo import CO_LHV_KJ_MOL, H2_LHV_KJ_MOL

_NH3_LHV_KJ_MOL, _CH4_LHV_KJ_MOL, _DIESEL_LHV_KJ_MOL = (
    FUELS[name].lhv_mj_kg * FUELS[name].formula_g_mol for name in ("ammonia", "methane", "diesel")
)
_LHV_KJ_PER_HYDROGEN = (_CH4_LHV_KJ_MOL - _DIESEL_LHV_KJ_MOL) / (4 - FUELS["diesel"].alpha)


@dataclass(frozen=True)
class ExhaustHeat:
    """Heats per mole of the balance's wet gas. Times its flow in mol/s, each is in kW."""

    balance: Balance

    @property
    def fuel_kj_mol(self) -> Numbers:
        """Of all the fuel that went in, burnt or not."""
        return self.balance.fuel_g_mol * self.balance.fuel.lhv_mj_kg

    @property
    def co_kj_mol(self) -> Numbers:
        return self._wet(self.balance.co_dry) * CO_LHV_KJ_MOL

    @property
    def h2_kj_mol(self) -> Numbers:
        return self._wet(self.balance.h2_dry) * H2_LHV_KJ_MOL

    @property
    def thc_kj_mol(self) -> Numbers:
        """Hydrocarbons are unburnt fuel, or that part of it, as they are in the balance."""
        x = self.balance
        if isinstance(x, AtomBalance):
            kj_mol = _CH4_LHV_KJ_MOL - (4 - x.fuel.thc_h_per_c) * _LHV_KJ_PER_HYDROGEN
            return self._wet(x.thc_dry) * kj_mol
        return self._wet(x.thc_dry) * (x.fuel.lhv_mj_kg * x.fuel.formula_g_mol)

    @property
    def nh3_kj_mol(self) -> Numbers:
        x = self.balance
        return self._wet(x.nh3_dry) * _NH3_LHV_KJ_MOL if isinstance(x, AtomBalance) else 0.0

    @property
    def unburnt_kj_mol(self) -> Numbers:
        return self.co_kj_mol + self.h2_kj_mol + self.thc_kj_mol + self.nh3_kj_mol

    @property
    def combustion_efficiency(self) -> Numbers:
        """The share of the fuel's heat that was released. NaN where nothing burns."""
        return only(self.balance.burning, 1 - ratio(self.unburnt_kj_mol, self.fuel_kj_mol))

    def sensible_kj_mol(self, exhaust_k: Numbers, ambient_k: Numbers) -> Numbers:
        """What the gas gives up in cooling to ambient, with no water condensing."""
        x = self.balance
        co2, co, h2, o2 = map(self._wet, (x.co2_dry, x.co_dry, x.h2_dry, o2_from_balance(x)))
        h2 = either(h2 == h2, h2, 0.0)  # where it is withheld, it takes nitrogen's heat capacity
        # NOx, SO2 and hydrocarbons are too few for their own heat capacities to matter.
        inert = 1 - co2 - co - x.h2o_exh - h2 - o2
        gas = Products(co2=co2, co=co, h2o=x.h2o_exh, h2=h2, o2=o2, so2=0.0, inert=inert)
        return gas.sensible_heat_kj(exhaust_k, ambient_k)

    def _wet(self, dry: Numbers) -> Numbers:
        return dry * (1 - self.balance.h2o_exh)
