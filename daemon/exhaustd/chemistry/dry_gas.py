"""What dry CO2 and O2 say of a fuel that is unknown (Annamalai, Thanapal and Ranjan, 2018).

The gas must be lean and fully burnt. For gas with CO, or wet readings, see `infer_fuel`.
"""

from dataclasses import dataclass

from exhaustd.chemistry.constants import AIR_CO2, AIR_O2_PLUS_CO2
from exhaustd.chemistry.heating import HHV_PER_O2_KJ_MOL
from exhaustd.chemistry.numbers import Numbers, only, ratio


@dataclass(frozen=True)
class DryGas:
    """Exhaust, and the inlet gas that it was made from, in mol/mol without any water."""

    co2: Numbers
    o2: Numbers
    inlet_co2: Numbers = AIR_CO2
    inlet_o2: Numbers = AIR_O2_PLUS_CO2 - AIR_CO2

    @classmethod
    def from_rq(
        cls,
        rq: Numbers,
        phi: Numbers,
        inlet_co2: Numbers = AIR_CO2,
        inlet_o2: Numbers = AIR_O2_PLUS_CO2 - AIR_CO2,
    ) -> "DryGas":
        """The gas that a fuel with this RQ gives. At `phi` 1 its CO2 is the most there can be."""
        o2_used = inlet_o2 * only((phi >= 0) & (phi <= 1), phi)
        gas = 1 + (rq - 1) * o2_used
        return cls(
            (inlet_co2 + rq * o2_used) / gas, (inlet_o2 - o2_used) / gas, inlet_co2, inlet_o2
        )

    @property
    def co2_made(self) -> Numbers:
        """Moles per mole of dry inlet gas."""
        return self.co2 * self._gas_per_inlet - self.inlet_co2

    @property
    def o2_used(self) -> Numbers:
        """Moles per mole of dry inlet gas."""
        return self.inlet_o2 - self.o2 * self._gas_per_inlet

    @property
    def rq(self) -> Numbers:
        """NaN where no O2 was used."""
        return self.co2_made / only(self.o2_used > 1e-12, self.o2_used)

    @property
    def phi(self) -> Numbers:
        return ratio(self.o2_used, self.inlet_o2)

    @property
    def max_co2(self) -> Numbers:
        """What the same fuel gives with no excess air."""
        return self.from_rq(self.rq, 1.0, self.inlet_co2, self.inlet_o2).co2

    @property
    def hhv_kj_mol(self) -> Numbers:
        """The higher heat released per mole of dry inlet gas, to about 5 %."""
        return HHV_PER_O2_KJ_MOL * self.o2_used

    @property
    def _gas_per_inlet(self) -> Numbers:
        """The nitrogen and argon pass through, and so count the moles."""
        inert = 1 - self.co2 - self.o2
        return (1 - self.inlet_co2 - self.inlet_o2) / only(inert > 0, inert)
