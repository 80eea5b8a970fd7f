"""From aligned inputs to a sample's results. Nothing here remembers an earlier sample."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from exhaustd.arrays import Bools, Floats, first_known, floats, known, only, otherwise
from exhaustd.chemistry import MOLAR_MASS_G_MOL, o2_from_balance
from exhaustd.config import Channel, Config
from exhaustd.fields import CO2_METHODS, GAS_NAMES
from exhaustd.pipeline.analysis import analyse, read_gases
from exhaustd.pipeline.flows import choose_method, exhaust_flows
from exhaustd.pipeline.fuelling import fuelling
from exhaustd.pipeline.inputs import Inputs
from exhaustd.pipeline.mixture import mixture

_STOPPED_RPM = 30.0


class Solution:
    """`columns` holds just the results that the config's channels can give."""

    def __init__(self, config: Config, values: Mapping[Channel, Floats], count: int) -> None:
        self.columns: dict[str, Floats] = {}
        self.flags: dict[str, Bools] = {}
        self.co2_methods: list[str] = []
        self._is_raw = config.settings.sampling == "raw"
        self._inputs = inputs = Inputs(config, values, count)
        with np.errstate(all="ignore"):
            self._intake = inputs.intake_air()
            self._fuelling = fuelling(config, inputs)
            self._gases, self.flags["gas_impossible"] = read_gases(inputs)
            self._stopped = self._engine_stopped()
            self._analysis = None
            if "co2" in self._gases:
                dilution = inputs.dilution_air(self._intake)
                self._analysis = analyse(
                    self._gases, self._fuelling.mix, self._intake, dilution, config.no2_share
                )
                self.flags |= self._analysis.flags
            self._mixture = mixture(inputs, self._fuelling, self._intake)
            self._flows = exhaust_flows(
                config,
                inputs,
                self._intake,
                self._fuelling,
                self._analysis,
                self._mixture,
                self._stopped,
            )
            self._put_flows()
            self._put_composition()
            self._put_gases()
            self._put_co2_made()
            self._put_carbon_balance()
            self._put_engine()

    def _put(self, name: str, values: ArrayLike | None) -> None:
        if values is not None:
            column = np.broadcast_to(values, self._inputs.count)
            self.columns[name] = only(np.isfinite(column), column)

    def _engine_stopped(self) -> Bools:
        speed_rpm = self._inputs.get("engine_speed")
        flow = first_known([self._inputs.get("air_flow"), self._inputs.get("exhaust_flow")])
        stopped = np.zeros(self._inputs.count, dtype=bool) if flow is None else flow == 0
        if speed_rpm is None:
            return stopped
        return np.asarray(np.where(known(speed_rpm), speed_rpm < _STOPPED_RPM, stopped))

    def _put_flows(self) -> None:
        flows = self._flows
        if flows.by_method:
            self._put("exhaust_mol_s", flows.exhaust_mol_s)
            self._put("exhaust_method", flows.method)
        for method, flow in flows.by_method.items():
            self._put(f"exhaust_{method}_mol_s", flow)
        if not self._is_raw:
            self._put("dilute_mol_s", flows.sampled_mol_s)
        self.flags["molar_mass_assumed"] = flows.molar_mass_assumed
        self.flags["engine_off"] = self._stopped
        self.flags["fuel_mix_unknown"] = self._fuelling.mix_unknown
        if self._fuelling.fuel_g_s is not None:
            self.flags["no_fuel"] = self._fuelling.fuel_g_s <= 0

    def _put_composition(self) -> None:
        """From the balance where there is one, and else from the mixture."""
        analysis, mixed = self._analysis, self._mixture
        h2o, o2, air_lambda = [], [], []
        if analysis:
            x = analysis.balance
            h2o.append(x.h2o_exh)
            o2.append(o2_from_balance(x) * (1 - x.h2o_exh))
            air_lambda.append(self._lambda_from_gas())
            self._put("ccomb_dry_mol_mol", x.ccomb_dry)
            self._put("co2_dry_mol_mol", x.co2_dry)
            if "o2" in self._gases:
                self._put("o2_dry_mol_mol", self._gases["o2"].dry_basis(x.h2o_exh))
                self._put("rq", analysis.rq)
        if mixed and self._is_raw:
            h2o.append(mixed.products.h2o / mixed.products.total)
            o2.append(mixed.products.o2 / mixed.products.total)
        if mixed and mixed.metered_phi is not None:
            air_lambda.append(1 / mixed.metered_phi)
        self._put("h2o_mol_mol", first_known(h2o))
        self._put("o2_predicted_mol_mol", first_known(o2))
        self._put("lambda", first_known(air_lambda))
        self._put("rq_expected", only(~self._fuelling.mix_unknown, self._fuelling.mix.rq))

    def _lambda_from_gas(self) -> Floats | None:
        assert self._analysis
        x, trusted = self._analysis.balance, self._analysis.burning & self._analysis.carbon_complete
        if self._is_raw:
            return only(trusted, x.air_lambda)
        # Diluted gas cannot tell the engine's excess air from dilution air.
        air_mol_s = self._inputs.mol_s("air_flow", self._intake.molar_mass_g_mol)
        if air_mol_s is None or self._flows.sampled_mol_s is None:
            return None
        o2_needed_mol_s = self._flows.sampled_mol_s * x.carbon * x.fuel.o2_per_carbon
        return only(trusted, air_mol_s * self._intake.o2 / o2_needed_mol_s)

    def _put_gases(self) -> None:
        h2o = self.columns.get("h2o_mol_mol")
        wet: dict[str, Floats] = {}
        for name, gas in self._gases.items():
            read_wet = np.equal(gas.h2o_limit, 1)
            if self._inputs.measures(name) and (h2o is not None or read_wet.any()):
                from_dry = np.nan if h2o is None else gas.wet_basis(h2o)
                wet[name] = floats(np.where(read_wet, gas.value, from_dry))
        if "nox" not in wet and "no" in wet and "no2" in wet:
            wet["nox"] = wet["no"] + wet["no2"]
        for name, fraction in wet.items():
            self._put(f"{name}_wet_mol_mol", fraction)

        flow = self._flows.sampled_mol_s
        if flow is None:
            return
        if self._mixture and self._is_raw:
            implied_co2 = self._mixture.products.co2 / self._mixture.products.total
            wet["co2"] = otherwise(wet.get("co2", np.nan), implied_co2)
        for name, fraction in wet.items():
            rate_g_s = _carried(flow, fraction) * MOLAR_MASS_G_MOL[GAS_NAMES[name]]
            self._put("co2_tailpipe_g_s" if name == "co2" else f"{name}_g_s", rate_g_s)

    def _put_co2_made(self) -> None:
        analysis, metered, flow = self._analysis, self._fuelling, self._flows.independent_mol_s
        carbon: dict[str, Floats] = {}
        co2: dict[str, Floats] = {}
        if metered.carbon_mol_s is not None:
            carbon["fuel"] = co2["fuel"] = metered.carbon_mol_s
            if analysis:
                share = np.clip(analysis.balance.co2_made / analysis.balance.carbon, 0, 1)
                co2["fuel"] = metered.carbon_mol_s * np.where(analysis.burning, share, 1)
        if analysis and flow is not None:
            carbon["gas"] = _carried(flow, analysis.balance.carbon)
            co2["gas"] = _carried(flow, analysis.balance.co2_made)
        if self._mixture and self._mixture.carbon_mol_s is not None:
            carbon["lambda"] = co2["lambda"] = self._mixture.carbon_mol_s
        self.co2_methods = list(co2)
        if not co2:
            return

        count = self._inputs.count
        co2_mol_s, method = choose_method(co2, CO2_METHODS, CO2_METHODS, count)
        carbon_mol_s, _ = choose_method(carbon, CO2_METHODS, CO2_METHODS, count)
        fuel_g_s = carbon_mol_s * metered.mix.mass_per_carbon_g_mol
        if metered.fuel_g_s is not None:
            fuel_g_s = otherwise(metered.fuel_g_s, fuel_g_s)
        # Two witnesses to a stopped engine outweigh a meter's noise, or a fan that still blows.
        idle = self._stopped & self.flags.get("no_combustion", False) & known(co2_mol_s)
        self._put("co2_g_s", np.where(idle, 0.0, co2_mol_s * MOLAR_MASS_G_MOL["CO2"]))
        self._put("fuel_g_s", np.where(idle, 0.0, fuel_g_s))
        self._put("co2_method", method)

    def _put_carbon_balance(self) -> None:
        fuel_carbon, flow = self._fuelling.carbon_mol_s, self._flows.independent_mol_s
        if not self._analysis or fuel_carbon is None or flow is None:
            return
        x = self._analysis.balance
        in_gas = (x.co2_dry + x.co_dry + x.thc_dry) * (1 - x.h2o_exh)
        in_gas = only(self._analysis.carbon_complete, in_gas)
        from_air = flow * (in_gas - x.carbon)
        self._put("carbon_in_g_s", (fuel_carbon + from_air) * MOLAR_MASS_G_MOL["C"])
        self._put("carbon_out_g_s", flow * in_gas * MOLAR_MASS_G_MOL["C"])

    def _put_engine(self) -> None:
        speed_rpm, torque_nm = self._inputs.get("engine_speed"), self._inputs.get("torque")
        from_torque = None
        if speed_rpm is not None and torque_nm is not None:
            from_torque = speed_rpm * torque_nm * 2 * np.pi / 60_000
        self._put("brake_power_kw", first_known([self._inputs.get("power"), from_torque]))
        self._put("speed_km_h", self._inputs.get("vehicle_speed"))


def _carried(flow_mol_s: Floats, fraction: ArrayLike) -> Floats:
    """Moles a second of one gas. With no flow that is none, whatever the analyzer is doing."""
    return floats(np.where(flow_mol_s == 0, 0.0, flow_mol_s * floats(fraction)))
