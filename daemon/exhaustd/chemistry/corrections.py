"""The balance's neighbours in 40 CFR 1065, subpart G."""

from typing import Literal

from exhaustd.chemistry.balance import Balance
from exhaustd.chemistry.numbers import Numbers, ratio


def humidity_corrected_nox(
    nox: Numbers, intake_h2o: Numbers, ignition: Literal["compression", "spark"]
) -> Numbers:
    """NOx corrected for the intake air's water, in mol per mol of moist air, by 1065.670.

    `nox` is a wet concentration, a mass or a mass rate, and the result is in its unit. Raises
    ValueError.
    """
    match ignition:
        case "compression":
            return nox * (9.953 * intake_h2o + 0.832)  # Eq. 1065.670-1
        case "spark":
            return nox * (18.840 * intake_h2o + 0.68094)  # Eq. 1065.670-2
    raise ValueError(f'"{ignition}" is not a kind of ignition. Use compression or spark.')


def nmhc(
    thc: Numbers,
    ch4: Numbers,
    ch4_response: Numbers,
    c2h6: Numbers = 0.0,
    c2h6_response: Numbers = 1.0,
) -> Numbers:
    """Non-methane hydrocarbons; with `c2h6`, non-methane non-ethane ones. 1065.660(b) and (c).

    All are C1, in mol/mol on one basis of water, and `thc` is free of initial contamination. The
    responses are those of the THC analyzer, relative to propane.
    """
    return thc - ch4_response * ch4 - c2h6_response * c2h6  # Eq. 1065.660-5 and -7


def ch4_from_cutter(
    thc: Numbers,
    behind_cutter: Numbers,
    ch4_response: Numbers,
    ch4_penetration: Numbers,
    c2h6_penetration: Numbers,
) -> Numbers:
    """Methane from a FID behind a non-methane cutter. With `nmhc` it gives Eq. 1065.660-2 to -4.

    Readings and result are C1, in mol/mol on one basis of water. A penetration is what that FID
    reads per unit of the gas, the regulation's RFPF. For Eq. -3 and -10, where the cutter's FID is
    calibrated bypassing it, methane's is PF times the response.
    """
    return ratio(
        behind_cutter - thc * c2h6_penetration, ch4_penetration - c2h6_penetration * ch4_response
    )  # Eq. 1065.660-9 to -11


def background_corrected(measured: Numbers, background: Numbers, dil_exh: Numbers) -> Numbers:
    """1065.667: a wet concentration in diluted gas, less what the dilution air brought.

    All are in mol/mol. `dil_exh` is the dilution air's share of the gas, from the balance or from
    two flows.
    """
    return measured - dil_exh * background


def power_from_carbon_kw(balance: Balance, exhaust_mol_s: Numbers, fuel_g_kwh: Numbers) -> Numbers:
    """1065.650(f): power from the fuel that the gas shows and a known specific consumption.

    `exhaust_mol_s` is the wet flow of the balance's gas. The result is only as good as `fuel_g_kwh`
    is at that load. It is checked on counted atoms only, since the regulation's example omits
    its data.
    """
    fuel_g_s = exhaust_mol_s * balance.fuel_g_mol
    return ratio(3600 * fuel_g_s, fuel_g_kwh)
