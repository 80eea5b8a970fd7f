import csv
import io
import math

from pytest import approx

from exhaustd.history.exports.trips import trips_csv
from exhaustd.model.composite import composites
from exhaustd.model.point import Point
from support.benches import Bench


def mode(label, weight, **means):
    moments = {name: (10, mean, 0) for name, mean in means.items()}
    return Point(1, 1, label, weight, 1, None, "done", 0, 10, 1, moments)


def test_the_example_of_1065_650_g_2():
    points = [
        mode("1", 0.85, nox_g_s=2.25842 / 3600, brake_power_kw=4.5383),
        mode("2", 0.15, nox_g_s=0.063443 / 3600, brake_power_kw=0.0),
    ]
    assert composites(points)["nox_g_s"].g_kwh == approx(0.5001, abs=5e-5)


def test_negative_means_count_as_zero_and_a_missing_one_gives_no_composite():
    found = composites(
        [
            mode("load", 3, co_g_s=0.01, nox_g_s=0.02, brake_power_kw=100),
            mode("motored", 1, co_g_s=-0.001, brake_power_kw=-20),
            mode("a look", 0),
        ]
    )
    # 3 * 36 g/h over 4, and over 3 * 100 kW
    assert (found["co_g_s"].g_h, found["co_g_s"].g_kwh) == approx((27, 0.36))
    assert (found["nox_g_s"].g_h, found["nox_g_s"].g_kwh) == (None, None)
    assert composites([mode("idle", 1, co_g_s=0.01, brake_power_kw=0)])["co_g_s"].g_kwh is None


async def test_points_average_just_their_seconds_and_a_repeat_replaces(tmp_path):
    async with Bench(tmp_path, delay_s=3) as bench:
        await bench.start()
        bench.run(5, fuel_flow=99, power=999)
        await bench.point("rated", 10, 0.6)
        bench.run(10, fuel_flow=7, power=70)
        await bench.point("idle", 10, 0.4)
        bench.run(10, fuel_flow=0.5, power=0)
        await bench.point("rated", 10, 0.6)
        bench.run(10, fuel_flow=[5, 7], power=100)
        bench.run(5, fuel_flow=99, power=999)
        trip = await bench.stored()
    last = trip["points"][-1]
    assert [(p["state"], p["duration_s"]) for p in trip["points"]] == [("done", 10)] * 3
    assert last["mean"]["fuel_g_s"] == approx(6)
    assert last["deviation"]["fuel_g_s"] == approx(math.sqrt(100 / 99))
    assert "speed_km_h" not in last["mean"]
    # (0.6 * 21,600 + 0.4 * 1,800) g/h over 0.6 * 100 kW
    assert trip["composite"]["fuel_g_s"] == approx({"g_h": 13_680, "g_kwh": 228})


def test_names_and_notes_are_no_formulas_in_a_spreadsheet():
    typed = [
        "=1+1",
        "+1",
        "-1",
        "@SUM(A1)",
        " =A1",
        "a;=B2",
        'a;"=B2',
        'plain, "quoted"',
        "\uff1d1",
    ]
    rest = dict.fromkeys(("id", "automatic", "state", "start", "end", "duration_s"))
    text = trips_csv([rest | {"name": t, "note": t, "totals": {"co2_g": -0.5}} for t in typed])
    for delimiter in ",;":
        for row in csv.reader(io.StringIO(text), delimiter=delimiter):
            cells = [cell.strip() for cell in row if cell != "-0.5"]
            assert not [cell for cell in cells if cell.startswith(tuple("=+-@\uff1d"))]
    rows = list(csv.DictReader(io.StringIO(text)))
    assert [row["name"].replace("'", "") for row in rows] == typed
    assert rows[0]["co2_g"] == "-0.5"
