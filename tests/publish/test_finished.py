"""Trips, points and Home Assistant, as a subscriber sees them."""

import json
import re

from exhaustd.live import trip_commands
from exhaustd.publish import home_assistant
from exhaustd.store.reader import read_store
from exhaustd.store.trips import find_trip
from support.cells import counting, quick_cell, standing, until
from support.finishing import finish_a_trip
from support.processes import Mosquitto, Subscriber


async def test_trips_and_points_wait_out_an_outage_and_a_restart_and_fit_the_broker(tmp_path):
    broker = Mosquitto(tmp_path, "allow_anonymous true\nmax_packet_size 2500")
    with quick_cell(tmp_path) as cell:
        async with cell.service() as service:
            await finish_a_trip(service, "before there was a broker")
        cell.configure(mqtt={"url": broker.url, "history_rate_hz": 0})
        async with cell.service() as service:
            await counting(service)
            for name in ("a/#", "b"):
                await finish_a_trip(service, name)
        with broker, Subscriber(broker.port) as subscriber:
            async with cell.service() as service:
                await until(lambda: len(subscriber.messages("trips")) >= 2)
            async with cell.service() as service:
                await trip_commands.rename_trip(service.station, {"trip": 3, "name": "c"})
                await until(lambda: subscriber.payloads("trip")[-1]["name"] == "c")
                await finish_a_trip(service, "d")
                await until(lambda: subscriber.payloads("trips")[-1]["name"] == "d")
                assert not standing(service.status())
        with read_store(cell.state_dir) as reader:
            stored = find_trip(reader, "2").plain()
    trips = subscriber.payloads("trips")
    numbers = [trip["id"] for trip in trips]
    assert (list(dict.fromkeys(numbers)), numbers.count(2)) == ([2, 3, 4], 1)
    assert trips[0]["totals"] == stored["totals"]
    parts = [part for part in subscriber.payloads("points") if part["trip"] == 2]
    assert len(parts) > 1
    assert {n: v for part in parts for n, v in part["mean"].items()} == stored["points"][0]["mean"]


async def test_home_assistant_finds_a_value_for_each_entity_and_unknown_is_null(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(home_assistant, "PERIOD_S", 0.1)
    with Mosquitto(tmp_path) as broker, Subscriber(broker.port) as subscriber:
        mqtt = {"url": broker.url, "home_assistant": True}
        with quick_cell(tmp_path, name="Prüfstand {{ 3 }}", mqtt=mqtt) as cell:

            def newest():
                return (subscriber.payloads("home_assistant") or [{}])[-1]

            async with cell.service() as service:
                state = await until(
                    lambda: newest().get("rq") and newest().get("co2_g") and newest()
                )
                assert 0 < state["co2_g"] <= service.status()["totals"]["co2_g"]
                cell.unplug("bench")
                await until(lambda: newest()["rq"] is None)
        subscriber.client.subscribe("homeassistant/#")
        topic = home_assistant.discovery_topic("Prüfstand {{ 3 }}")
        (message,) = await until(lambda: subscriber.messages(topic.split("/", 2)[2]))
    assert message.retain
    assert re.fullmatch(r"homeassistant/device/[A-Za-z0-9_-]+/config", message.topic)
    assert topic != home_assistant.discovery_topic("Präfstand {{ 3 }}")
    config = json.loads(message.payload)
    assert config["state_topic"] == subscriber.messages("home_assistant")[0].topic
    assert config["availability_topic"] == subscriber.messages("status")[0].topic
    assert config["components"].keys() == state.keys()
    assert "distance_km" not in state
    for key, component in config["components"].items():
        assert component["value_template"] == f"{{{{ value_json.get('{key}') }}}}"
