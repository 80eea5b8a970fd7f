"""Position leaves by MQTT or /metrics only where the config says so."""

import asyncio
import re
import urllib.request

import pytest
from pytest import approx

from exhaustd.live import commands
from exhaustd.publish import home_assistant
from support.cells import CONFIG, more_samples, quick_cell, until
from support.finishing import finish_a_trip
from support.processes import Mosquitto, Subscriber

VEHICLE = f'{CONFIG}[instruments.gps]\nprofile = "nmea"\nport = "/dev/ttyACM0"\n'
# Where the simulated road starts.
LATITUDE, LONGITUDE = 48.5, 9.6


def metrics_of(cell):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with opener.open(f"http://127.0.0.1:{cell.port}/metrics") as answer:
        return answer.read().decode()


@pytest.mark.parametrize(("on_mqtt", "in_metrics"), [(False, False), (True, False), (False, True)])
async def test_each_way_out(tmp_path, monkeypatch, on_mqtt, in_metrics):
    monkeypatch.setattr(home_assistant, "PERIOD_S", 0.2)
    with (
        Mosquitto(tmp_path) as broker,
        Subscriber(broker.port) as subscriber,
        quick_cell(tmp_path, text=VEHICLE) as cell,
    ):
        mqtt = {"url": broker.url, "home_assistant": True} | ({"position": True} if on_mqtt else {})
        http = cell.table["http"] | ({"position_in_metrics": True} if in_metrics else {})
        cell.configure(mqtt=mqtt, http=http)
        async with cell.service() as service:
            await until(lambda: (service.status()["sample"] or {}).get("latitude_deg"))
            await finish_a_trip(service)
            await more_samples(service)
            metrics = await asyncio.to_thread(metrics_of, cell)
            await until(lambda: subscriber.messages("points") and subscriber.messages("trips"))
            await until(lambda: any(row["altitude_m"] for row in subscriber.history()))
        stored = {row["seq"]: row for row in cell.stored_rows()}
    last = stored[max(stored)]
    assert (last["latitude_deg"], last["longitude_deg"]) == approx((LATITUDE, LONGITUDE), abs=0.02)

    named = {m.topic for m in subscriber._messages if re.search(rb"itude_deg", m.payload)}
    assert named == {f"exhaustd/cell/{t}" for t in ("live", "history", "schema") if on_mqtt}
    for row in subscriber.history() if on_mqtt else ():
        assert row["longitude_deg"] == stored[row["seq"]]["longitude_deg"]
    # A gateway makes metrics of the fields that the schema gives one for.
    assert "metric" not in subscriber.payloads("schema")[-1]["fields"].get("latitude_deg", {})
    assert "exhaustd_input_altitude_meters" in metrics
    assert bool(re.search(r"(lat|long)itude_deg", metrics)) == in_metrics
    assert bool(re.search(r"input_latitude_degrees\S+ 48\.[45]", metrics)) == in_metrics


async def test_stored_positions_stay_private_after_the_receiver_is_removed(tmp_path):
    with Mosquitto(tmp_path) as broker, quick_cell(tmp_path, text=VEHICLE) as cell:
        cell.configure(mqtt={"url": broker.url, "position": True})
        async with cell.service() as service:
            await until(lambda: (service.status()["sample"] or {}).get("latitude_deg"))
            await more_samples(service)
        del cell.table["instruments"]["gps"]
        cell.configure(mqtt={"url": broker.url})
        with Subscriber(broker.port) as subscriber:
            async with cell.service() as service:
                await commands.resend_history(service.station, {"from_seq": 0})
                await until(lambda: any(row.get("altitude_m") for row in subscriber.history()))
    assert not any("latitude_deg" in row for row in subscriber.history())
