"""The commanded check, set off by the water quotient."""

import pytest

from support.checked import CheckedCell, cell_table, in_virtual_time


@pytest.mark.parametrize("gas", ["o2", "h2o"])
def test_water_drift_is_checked_corrected_and_amended(tmp_path, gas):
    table = cell_table(fuel="hydrogen", flow="fuel_flow", on_drift=True, correct=True)
    channels = table["instruments"]["bench"]["channels"]
    channels["h2o"] = channels.pop("co2") | {"basis": "wet", "span_gas": 25}
    channels["h2"] = channels.pop("co")

    async def script():
        cell = CheckedCell(tmp_path, table, faults=[f"{gas}-span:size=-3%,at=900s"])
        async with cell.daemon():
            assert await cell.run(1500, lambda: "water_drift" in cell.alerts)
            assert await cell.run(1500, lambda: any(s["amendments"] for s in cell.stories.values()))
            await cell.run(300)
            await cell.station.commit()
            return cell, cell.status, cell.alerts

    cell, status, alerts = in_virtual_time(script())
    (story,) = cell.stories.values()
    assert (story["trigger"], story["outcome"]) == ("alarm", "corrected")
    assert story["channels"][gas]["span_percent"] == pytest.approx(-3, abs=0.5)
    assert "CO2" not in story["message"]
    assert "RQ" not in story["message"]
    assert (alerts, status["drift"]["state"]) == ({}, "ok")
    assert status["drift"]["water_quotient"] == pytest.approx(2, abs=0.02)
    if gas == "o2":  # the flow from fuel rests on it
        true_mol_s = cell.rig.truth([1000]).exhaust_mol_s[0]
        published, amended = (
            each["exhaust_mol"] / (status["sample"]["t_s"] - each["exhaust_uncovered_s"])
            for each in (status["totals"], status["amended_totals"])
        )
        assert abs(amended - true_mol_s) < abs(published - true_mol_s) / 2
