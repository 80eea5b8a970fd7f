"""The fuel that RQ shows, where the config declares none, or two in unknown proportion.

The fuel sets the water, which in turn moves RQ. The O2 that the gas shows per carbon is all but a
straight line in the fuel's atoms, so one balance for each of two fuels closes that loop at a fixed
cost, whatever their oxygen.
"""

import numpy as np

from exhaustd.chemistry import FUELS, Air, BlendEstimate, Concentration, Fuel, mix_fuels
from exhaustd.chemistry.numbers import Floats, either, floats, known, only, otherwise
from exhaustd.model.rig import Rig
from exhaustd.pipeline.analysis import analyse
from exhaustd.pipeline.fuelling import Fuelling
from exhaustd.pipeline.recent_gas import Recent, RecentGas

# A good bench: 1 % of span on CO2, and 0.05 points of zero on O2, which weighs more in thin gas.
_SPAN_ERROR, _ZERO_ERROR = 0.012, 0.0004
# From methane with its own volume of hydrogen to CO, and the error of a bench beyond each.
_LEAST_RQ, _MOST_RQ = 0.36, 2.2
_USABLE_UNCERTAINTY = 0.15
_USELESS_UNCERTAINTY = 0.5
_LIKE_MASS = 0.03


class FuelInference:
    def __init__(self, rig: Rig, *, steady: bool = False) -> None:
        """With `steady`, each row is a state of its own that has lasted."""
        self._rig = rig
        pair = [fuel.composition for fuel in rig.fuels.values()]
        self._main, self._other = pair if rig.blend else (FUELS["petrol"], FUELS["methane"])
        atoms = [[f.alpha, f.beta, f.gamma, f.delta] for f in (self._main, self._other)]
        self._both = Fuel(*np.array(atoms).T[:, :, np.newaxis])
        self._recent = None if steady else RecentGas(1 / rig.rate_hz)
        # Settled once: a fuel total that skipped the doubtful samples would read plausibly low.
        mass_ratio = float(self._other.mass_per_carbon_g_mol / self._main.mass_per_carbon_g_mol)
        self._tells_mass = rig.blend and (
            abs(mass_ratio - 1) <= _LIKE_MASS or best_blend_uncertainty(rig) is not None
        )

    def follow(
        self, gases: dict[str, Concentration], intake: Air, dilution: Air | None
    ) -> Fuelling:
        rq, uncertainty, damping = self._recent_rq(gases, intake, dilution)
        rq = only((rq >= _LEAST_RQ) & (rq <= _MOST_RQ), rq)
        return self._blend(rq, uncertainty, damping) if self._rig.blend else self._unknown(rq)

    def _recent_rq(
        self, gases: dict[str, Concentration], intake: Air, dilution: Air | None
    ) -> tuple[Floats, Floats, Floats]:
        """The fuel's RQ, its uncertainty, and the factor by which the water's loop damps that."""
        both = analyse(gases, self._both, intake, dilution, self._rig.no2_share)
        carbon = floats(both.balance.ccomb_dry)[0]
        co2, o2 = (np.atleast_1d(gases[name].value) for name in ("co2", "o2"))
        if self._recent:
            recent = self._recent.follow(co2, o2, carbon, 1 / both.rq)
        else:
            recent = Recent(carbon, 1 / both.rq, np.zeros_like(carbon))

        own = floats(self._both.o2_per_carbon)
        errors = recent.demands - own
        # Of the demand shown, per demand assumed: 0 for dry readings, and near -0.5 for wet ones.
        feedback = (recent.demands[1] - recent.demands[0]) / (own[1] - own[0])
        damping = 1 - np.where(own[1] == own[0], 0.0, feedback)
        demand = own[0] + errors[0] / damping
        error = np.hypot(_SPAN_ERROR + _ZERO_ERROR / recent.carbon, recent.scatter / demand)
        found = np.array([1 / demand, error / np.abs(damping * demand), np.abs(damping)])
        rq, uncertainty, damping = found.reshape(3, *np.shape(gases["co2"].value))
        return rq, uncertainty, damping

    def _unknown(self, rq: Floats) -> Fuelling:
        fuel = Fuel.from_rq(otherwise(rq, self._rig.fuel.composition.rq))
        return Fuelling(
            mix=fuel,
            fuels=fuel,
            renewable=np.nan,
            mass_known=None,
            identified=known(rq),
            flags={"fuel_assumed": ~known(rq)},
        )

    def _blend(self, rq: Floats, rq_uncertainty: Floats, damping: Floats) -> Fuelling:
        main, other = self._main, self._other
        # What wet readings gain serves the balance, but rests too much on humidity to report.
        gain = np.maximum(damping, 1)
        estimate = BlendEstimate(other, main, rq, rq_uncertainty * gain)
        uncertainty = floats(estimate.uncertainty("heat"))
        telling = uncertainty / gain < _USELESS_UNCERTAINTY
        # Where RQ tells nothing, half of each is the blend that can be least wrong.
        share = either(telling, estimate.share("heat"), 0.5)
        fuel = mix_fuels([(other, share), (main, 1 - share)], by="heat")
        fits = np.asarray(estimate.fits)
        usable = (uncertainty <= _USABLE_UNCERTAINTY) & fits
        misfit = known(uncertainty) & ~fits
        return Fuelling(
            mix=fuel,
            fuels=fuel,
            renewable=only(usable | self._rig.renewable_alike, fuel.renewable_carbon),
            mass_known=known(rq) if self._tells_mass else None,
            identified=known(rq),
            blend={
                "blend_fraction": only(usable, estimate.share()),
                "blend_uncertainty": only(~misfit, np.minimum(estimate.uncertainty(), 1)),
            },
            flags={
                "fuel_assumed": ~known(rq),
                "blend_misfit": misfit,
                "blend_uncertain": known(rq) & ~usable & ~misfit,
            },
        )


def best_blend_uncertainty(rig: Rig) -> float | None:
    """Of the share of heat, in steady stoichiometric gas. None if that is too much to use."""
    main, other = (fuel.composition for fuel in rig.fuels.values())
    rq = (main.rq + other.rq) / 2
    error = _SPAN_ERROR + _ZERO_ERROR / 0.15
    uncertainty = float(BlendEstimate(other, main, rq, error * rq).uncertainty("heat"))
    return uncertainty if uncertainty <= _USABLE_UNCERTAINTY else None
