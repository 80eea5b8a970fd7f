"""A day of history at 10 Hz, delivered when the broker returns."""

import time
from itertools import pairwise

from chaos.witness import ForgetfulBroker
from exhaustd.config import load_config
from exhaustd.simulation import demo_config_text
from support.cells import Cell, seqs_in
from support.processes import wait_for
from support.stores import fill_store


def run(folder, rng, short):
    seqs, live_at_s = [], []

    def hear(topic, payload):
        if topic == "history":
            seqs.extend(seqs_in(payload))
        elif topic == "live":
            live_at_s.append(time.monotonic())

    with (
        ForgetfulBroker(folder) as broker,
        broker.subscriber(hear),
        Cell(folder, demo_config_text(), mqtt={"url": broker.url}) as cell,
    ):
        stored = fill_store(load_config(cell.path), 600 if short else 86_400).stored_seq
        size_mib = (cell.state_dir / "exhaustd.db").stat().st_size / 2**20
        broker.kill()
        with cell.daemon():
            broker.start()
            wait_for(lambda: seqs, "the first history")
            started_s = time.monotonic()
            wait_for(lambda: seqs[-1] >= stored, "the backlog", patience_s=1200)
            ended_s = time.monotonic()

    is_whole = seqs[:stored] == list(range(stored))
    yield "backlog", f"{stored:,} samples, {size_mib:.0f} MiB in the store", None
    yield "delivered whole, once and in order", is_whole, is_whole
    yield "delivery", f"{ended_s - started_s:.0f} s, {stored / (ended_s - started_s):,.0f}/s", None
    moments_s = [started_s, *(t_s for t_s in live_at_s if started_s < t_s < ended_s), ended_s]
    pause_s = max(later - earlier for earlier, later in pairwise(moments_s))
    yield "longest pause in live samples meanwhile", f"{pause_s:.2f} s", short or pause_s < 2
