import asyncio
import json
import math
import re
import signal
import socket
from contextlib import ExitStack

import pytest

from exhaustd.config import load_config
from exhaustd.gateway.payloads import read_schema
from exhaustd.live import cursor
from exhaustd.live.station import Station
from exhaustd.live.stored import stored_status
from exhaustd.model.samples import Samples
from exhaustd.publish import broker as broker_module
from exhaustd.publish.broker import to_json
from exhaustd.publish.schema import schema_of
from exhaustd.publish.sizes import SizeLimit
from exhaustd.system.clock import Clock
from support.cells import alert, counting, more_samples, quick_cell, seqs_in, standing, until
from support.processes import Mosquitto, Subscriber, exhaustd
from support.relay import REFUSE_VERSION, Relay
from support.stores import fill_store


@pytest.fixture
def bench(tmp_path):
    """Makes a broker, a subscriber, and a cell that publishes through a relay."""

    def make(settings="", answer_to_version_5=None, **keys):
        broker = stack.enter_context(Mosquitto(tmp_path, f"allow_anonymous true\n{settings}"))
        relay = stack.enter_context(Relay(broker.port, answer_to_version_5))
        cell = stack.enter_context(quick_cell(tmp_path, mqtt={"url": relay.url, **keys}))
        return broker, stack.enter_context(Subscriber(broker.port)), cell

    with ExitStack() as stack:
        yield make


def seqs(subscriber):
    return [row["seq"] for row in subscriber.history()]


def live_seqs(subscriber):
    return [seqs_in(message.payload)[0] for message in subscriber.messages("live")]


async def assert_arrives_whole(subscriber, service):
    end = service.status()["totals"]["samples"] + 2
    await until(lambda: end in seqs(subscriber))
    assert list(dict.fromkeys(seqs(subscriber)))[:end] == list(range(end))


async def test_each_topic_has_its_delivery(bench):
    broker, subscriber, cell = bench()
    async with cell.service() as service:
        await counting(service)
        await assert_arrives_whole(subscriber, service)
        with Subscriber(broker.port) as late:
            for topic in ("status", "schema", "totals", "alerts/rq_drift"):
                assert (await until(lambda topic=topic: late.messages(topic)))[0].retain
    assert {message.qos for message in subscriber.messages("live")} == {0}
    assert {message.qos for message in subscriber.messages("history")} == {1}
    live = subscriber.payloads("live")[0]
    assert live | {"co2_total_g": 0} == cell.stored_rows()[live["seq"]] | {"co2_total_g": 0}
    assert set(late.payloads("schema")[0]["fields"]) == set(live)


async def test_what_a_dying_broker_acknowledged_is_sent_again(bench, monkeypatch):
    monkeypatch.setattr(cursor, "_SHORTEST_DOUBT_S", 3600)
    broker, subscriber, cell = bench()
    async with cell.service() as service:
        await assert_arrives_whole(subscriber, service)
        await more_samples(service)
        assert service.station.recorder.committed.delivered_seq == 0
        broker.stop(signal.SIGKILL)
        await until(lambda: not service.status()["mqtt"]["connected"])
        await more_samples(service)
        status = service.status()
        assert status["mqtt"]["backlog_samples"] == status["totals"]["samples"]
        broker.start()
        with Subscriber(broker.port) as later:
            await assert_arrives_whole(later, service)
    assert stored_status(load_config(cell.path))["mqtt"]["backlog_samples"] == 0


async def test_a_stalled_link_loses_the_oldest_live_samples_and_counts_them(bench, monkeypatch):
    small_buffer = (socket.SOL_SOCKET, socket.SO_SNDBUF, 4096)
    monkeypatch.setattr(broker_module, "_SOCKET_OPTIONS", [small_buffer])
    broker, subscriber, cell = bench("max_queued_messages 0")
    cell.configure(rate_hz=200, mqtt={"url": broker.url, "history_rate_hz": 0})
    async with cell.service() as service:
        await until(lambda: subscriber.messages("live"))
        broker.process.send_signal(signal.SIGSTOP)
        await until(lambda: service.status()["dropped"]["live_samples"])
        broker.process.send_signal(signal.SIGCONT)
        newest = service.status()["sample"]["seq"]
        await until(lambda: live_seqs(subscriber)[-1] > newest)

        def gaps_are_counted():
            """Not yet so while the newest that were dropped lie after the last to arrive."""
            arrived, dropped = live_seqs(subscriber), service.status()["dropped"]["live_samples"]
            return arrived[-1] - arrived[0] + 1 == len(arrived) + dropped

        await until(gaps_are_counted)
    arrived = live_seqs(subscriber)
    assert arrived == sorted(set(arrived))


async def test_a_fast_rate_is_not_encoded_by_the_step_that_makes_it(bench, monkeypatch):
    """Where a message costs more than a sample's period, each step would outlast the last."""
    _, subscriber, cell = bench(history_rate_hz=0)
    cell.configure(rate_hz=500)
    encoded_in_steps, step, json_rows = [], Station._step, Samples.json_rows

    def watched_json_rows(samples):
        encoded_in_steps.extend(rows := json_rows(samples))
        return rows

    def watched_step(station):
        with monkeypatch.context() as during:
            during.setattr(Samples, "json_rows", watched_json_rows)
            step(station)

    monkeypatch.setattr(Station, "_step", watched_step)
    async with cell.service():
        await until(lambda: len(subscriber.messages("live")) > 200)
    assert len(encoded_in_steps) < 10


async def test_at_a_fast_rate_a_step_waits_for_the_next_sample_that_is_sent_live(bench):
    _, _, cell = bench(live_rate_hz=10)
    cell.configure(rate_hz=500)
    clock = Clock()
    clock.now_s = lambda: 0.0
    station = Station(load_config(cell.path), clock)
    clock.now_s = lambda: station.pipeline.next_due_s
    waits_s = []
    for station.pipeline.next_seq in (1, 25, 50):
        waits_s.append(station._until_next_step_s())
    await station.close()
    assert waits_s == pytest.approx([0.098, 0.05, 0.02])


async def test_a_hung_broker_holds_up_nothing_and_is_left(bench, monkeypatch):
    broker, subscriber, cell = bench()
    async with cell.service() as service:
        await until(subscriber.history)
        broker.process.send_signal(signal.SIGSTOP)
        with monkeypatch.context() as impatient:
            impatient.setattr(broker_module, "ACKNOWLEDGE_TIMEOUT_S", 0.2)
            await more_samples(service)
            await until(lambda: service.status()["mqtt"]["error"])
        broker.process.send_signal(signal.SIGCONT)
        await assert_arrives_whole(subscriber, service)


@pytest.mark.parametrize("answer", [None, REFUSE_VERSION, b""], ids=["5", "3.1.1", "hangs up"])
async def test_a_refusal_is_reported_and_is_no_delivery(bench, tmp_path, monkeypatch, answer):
    acl = tmp_path / "acl"
    acl.write_text("topic readwrite exhaustd/#\n")
    broker, subscriber, cell = bench(f"acl_file {acl}", answer)
    async with cell.service() as service:
        await until(subscriber.history)
        assert f"(p{5 if answer is None else 2}, c1, k30" in broker.log
        monkeypatch.setattr(broker_module, "ECHO_WITHIN_S", 0.5)
        acl.write_text("topic read exhaustd/#\n")
        broker.process.send_signal(signal.SIGHUP)
        assert "access list" in await alert(service, "broker_refuses")
        await more_samples(service)
        assert service.status()["mqtt"]["backlog_samples"] >= 3

        acl.write_text("topic readwrite exhaustd/#\n")
        broker.process.send_signal(signal.SIGHUP)
        await assert_arrives_whole(subscriber, service)
        await until(lambda: not standing(service.status()))


@pytest.mark.parametrize(
    ("limit", "answer", "most_connections"),
    [
        ("max_packet_size 8000", None, 1),
        ("max_packet_size 4096", None, 1),
        ("message_size_limit 32768", None, 3),
        ("message_size_limit 4096", None, 5),
        ("max_packet_size 4096", REFUSE_VERSION, 5),
        ("message_size_limit 32768", REFUSE_VERSION, 1),
    ],
)
async def test_messages_are_made_to_fit_a_small_broker(
    bench, monkeypatch, limit, answer, most_connections
):
    """Only MQTT 5 announces a limit, and only max_packet_size. The others are found by trying."""
    monkeypatch.setattr(broker_module, "ECHO_WITHIN_S", 1.5)
    _, subscriber, cell = bench(limit, answer)
    fill_store(load_config(cell.path), 30)
    async with cell.service() as service:
        await assert_arrives_whole(subscriber, service)
        schema = (await until(lambda: subscriber.messages("schema")))[-1].payload
        await until(lambda: subscriber.messages("live") and not standing(service.status()))
        whole = to_json(schema_of(service.station)).encode()
    assert subscriber.payloads("status").count("online") <= most_connections
    assert json.loads(schema).get("abridged", False) == (len(whole) > int(limit.split()[1]))
    assert read_schema(schema) == read_schema(whole)


@pytest.mark.parametrize("setting", ["max_packet_size", "message_size_limit"])
async def test_a_limit_below_one_sample_is_named_and_costs_no_history(bench, setting):
    broker, subscriber, cell = bench(f"{setting} 700")
    async with cell.service() as service:
        await until(lambda: "History waits" in standing(service.status()).get("broker_refuses", ""))
        await until(lambda: service.status()["dropped"]["live_samples"])
        assert re.search(rf"is \d+ bytes.*{setting}", await alert(service, "broker_refuses"))
        await until(lambda: subscriber.messages("alerts/broker_refuses"))
        assert subscriber.messages("live") == subscriber.messages("history") == []

        broker.stop()
        with Mosquitto(cell.folder, port=broker.port) as mended, Subscriber(mended.port) as later:
            service.reload()
            await until(lambda: later.history() and not standing(service.status()))
    assert service.status()["dropped"]["history_samples"] == 0


def test_a_lost_link_is_not_taken_for_a_size_limit():
    sizes = SizeLimit()
    for _ in range(3):
        sizes.note_lost(9000)  # the broker has taken nothing at all
    sizes.note_taken(40)
    for _ in range(3):
        sizes.note_lost(9000)
        sizes.note_taken(9000)
    assert sizes.most_bytes == math.inf
    for _ in range(2):
        sizes.note_lost(80_000)
    assert (sizes.safe_bytes, sizes.most_bytes) == (20_000, 72_000)


@pytest.mark.parametrize("setting", ["retain_available false", "max_qos 0"])
async def test_what_a_broker_lacks_is_named(tmp_path, setting):
    with (
        Mosquitto(tmp_path, f"allow_anonymous true\n{setting}") as broker,
        quick_cell(tmp_path, mqtt={"url": broker.url}) as cell,
    ):
        async with cell.service() as service:
            assert setting.split()[0] in await until(lambda: service.status()["mqtt"]["error"])


async def test_history_is_sent_again_from_a_seq_or_a_time(bench):
    _, subscriber, cell = bench(accept_resend=True)
    fill_store(load_config(cell.path), 10, ago_s=60)
    async with cell.service() as service:
        await assert_arrives_whole(subscriber, service)
        for payload in (b"\xff", b"[]", b'{"from_seq": -1}', b'{"from_seq": 70}'):
            subscriber.client.publish("exhaustd/cell/resend", payload, qos=1)
        await until(lambda: seqs(subscriber).count(99) == 2)
        assert (seqs(subscriber).count(69), seqs(subscriber).count(70)) == (1, 2)

        time = subscriber.history()[33]["time"]
        done = await asyncio.to_thread(exhaustd, "resend", cell.path, "--from", time)
        assert "from seq 33." in done.stdout
        await until(lambda: seqs(subscriber).count(99) == 3)
        assert (seqs(subscriber).count(32), seqs(subscriber).count(33)) == (1, 2)


@pytest.mark.parametrize(("thinned", "off"), [("live", "history"), ("history", "live")])
async def test_a_stream_can_be_thinned_or_turned_off(bench, thinned, off):
    _, subscriber, cell = bench(**{f"{thinned}_rate_hz": 5, f"{off}_rate_hz": 0})
    rows = subscriber.history if thinned == "history" else lambda: subscriber.payloads("live")
    async with cell.service() as service:
        await until(lambda: len(rows()) >= 3 and subscriber.messages("totals"))
    first = rows()[0]["seq"]
    assert [row["seq"] for row in rows()[:3]] == [first, first + 2, first + 4]
    assert subscriber.messages(off) == []
    assert service.status()["dropped"]["history_samples"] == 0


async def test_what_retention_drops_undelivered_is_counted_and_alerted(bench):
    broker, _, cell = bench()
    broker.stop()
    fill_store(load_config(cell.path), 10, ago_s=100 * 86_400)
    async with cell.service() as service:
        await alert(service, "history_dropped")
        await more_samples(service)
        status = service.status()
    dropped = status["dropped"]["history_samples"]
    assert dropped == cell.stored_seqs()[0] > 90
    assert status["mqtt"]["backlog_samples"] == status["totals"]["samples"] - dropped


async def test_a_second_daemon_of_the_same_name_gives_way_and_says_so(bench, tmp_path):
    broker, subscriber, first = bench()
    mqtt = {"url": f"mqtt://127.0.0.1:{broker.port}"}
    with quick_cell(tmp_path / "second", mqtt=mqtt) as second:
        async with first.service() as older:
            await counting(older)
            await until(lambda: subscriber.payloads("totals")[1:])
            async with second.service() as newer:
                assert "exhaustd/cell" in await alert(newer, "name_in_use")
                await assert_arrives_whole(subscriber, older)
                assert "name_in_use" not in standing(older.status())
                assert {message.payload for message in subscriber.messages("status")} == {b"online"}
    counts = [totals["samples"] for totals in subscriber.payloads("totals")]
    assert counts == sorted(counts)
