"""Ideal-gas enthalpy and the water-gas equilibrium, from NASA's 7-coefficient polynomials.

The coefficients are those of McBride, Gordon and Reno, NASA TM-4513 (1993), as Cantera
distributes them in nasa_gas.yaml.
"""

from collections.abc import Iterator, Mapping

from exhaustd.chemistry.constants import GAS_CONSTANT_J_MOL_K
from exhaustd.chemistry.numbers import Numbers, either, exp, log, only

COLDEST_K, HOTTEST_K = 200.0, 5000.0
"""Outside these, every result is NaN."""

REFERENCE_K = 300.0
"""Where sensible heat is zero: 540 R, as in NACA TN 1086."""

_SEAM_K = 1000.0
# fmt: off
_BELOW_AND_ABOVE_SEAM = {
    "CO2": (
        (2.35677352, 0.00898459677, -7.12356269e-06, 2.45919022e-09,
         -1.43699548e-13, -48371.9697, 9.90105222),
        (4.63659493, 0.00274131991, -9.95828531e-07, 1.60373011e-10,
         -9.16103468e-15, -49024.9341, -1.93534855),
    ),
    "CO": (
        (3.57953347, -0.00061035368, 1.01681433e-06, 9.07005884e-10,
         -9.04424499e-13, -14344.086, 3.50840928),
        (3.04848583, 0.00135172818, -4.85794075e-07, 7.88536486e-11,
         -4.69807489e-15, -14266.1171, 6.0170979),
    ),
    "H2O": (
        (4.19864056, -0.0020364341, 6.52040211e-06, -5.48797062e-09,
         1.77197817e-12, -30293.7267, -0.849032208),
        (2.67703787, 0.00297318329, -7.7376969e-07, 9.44336689e-11,
         -4.26900959e-15, -29885.8938, 6.88255571),
    ),
    "H2": (
        (2.34433112, 0.00798052075, -1.9478151e-05, 2.01572094e-08,
         -7.37611761e-12, -917.935173, 0.683010238),
        (2.93286579, 0.000826607967, -1.46402335e-07, 1.54100359e-11,
         -6.88804432e-16, -813.065597, -1.02432887),
    ),
    "O2": (
        (3.78245636, -0.00299673415, 9.847302e-06, -9.68129508e-09,
         3.24372836e-12, -1063.94356, 3.65767573),
        (3.66096083, 0.000656365523, -1.41149485e-07, 2.05797658e-11,
         -1.29913248e-15, -1215.97725, 3.41536184),
    ),
    "N2": (
        (3.53100528, -0.000123660987, -5.02999437e-07, 2.43530612e-09,
         -1.40881235e-12, -1046.97628, 2.96747468),
        (2.95257626, 0.00139690057, -4.92631691e-07, 7.86010367e-11,
         -4.60755321e-15, -923.948645, 5.87189252),
    ),
    "Ar": (
        (2.5, 0.0, 0.0, 0.0,
         0.0, -745.375, 4.37967491),
        (2.5, 0.0, 0.0, 0.0,
         0.0, -745.375, 4.37967491),
    ),
    "SO2": (
        (3.2665338, 0.0053237902, 6.8437552e-07, -5.2810047e-09,
         2.5590454e-12, -36908.148, 9.66465108),
        (5.2451364, 0.0019704204, -8.0375769e-07, 1.5149969e-10,
         -1.0558004e-14, -37558.227, -1.07404892),
    ),
}
# fmt: on


def enthalpy_kj(moles: Mapping[str, Numbers], temperature_k: Numbers) -> Numbers:
    """Of so many moles of each species, their enthalpies of formation included."""
    t = _in_range(temperature_k)
    below, above = (
        a[5] + t * (a[0] + t * (a[1] / 2 + t * (a[2] / 3 + t * (a[3] / 4 + t * a[4] / 5))))
        for a in _coefficients(moles)
    )
    return GAS_CONSTANT_J_MOL_K / 1000 * either(t < _SEAM_K, below, above)


def water_gas_constant(temperature_k: Numbers) -> Numbers:
    """CO * H2O / (CO2 * H2) in moles at equilibrium, for ideal gases from 200 to 5000 K.

    It follows from the Gibbs energy of the reaction, by the polynomials of NASA TM-4513.
    """
    t = _in_range(temperature_k)
    below, above = (
        a[0] * (1 - log(t))
        - t * (a[1] / 2 + t * (a[2] / 6 + t * (a[3] / 12 + t * a[4] / 20)))
        + a[5] / t
        - a[6]
        for a in _coefficients({"CO": 1.0, "H2O": 1.0, "CO2": -1.0, "H2": -1.0})
    )
    return exp(-either(t < _SEAM_K, below, above))


def _in_range(temperature_k: Numbers) -> Numbers:
    return only((temperature_k >= COLDEST_K) & (temperature_k <= HOTTEST_K), temperature_k)


def _coefficients(moles: Mapping[str, Numbers]) -> Iterator[list[Numbers]]:
    """The polynomials of a mixture are the sums of its species'."""
    for side in (0, 1):
        terms = [(n, _BELOW_AND_ABOVE_SEAM[species][side]) for species, n in moles.items()]
        yield [sum((n * a[index] for n, a in terms), 0.0) for index in range(7)]


CO_LHV_KJ_MOL = enthalpy_kj({"CO": 1.0, "O2": 0.5, "CO2": -1.0}, REFERENCE_K)
H2_LHV_KJ_MOL = enthalpy_kj({"H2": 1.0, "O2": 0.5, "H2O": -1.0}, REFERENCE_K)
