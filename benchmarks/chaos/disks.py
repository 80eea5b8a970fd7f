"""A disk that fills, a kill while it is full, and then a damaged database."""

import signal

from chaos.witness import Witness
from support.cells import Cell, Disk, standing
from support.processes import Mosquitto, Subscriber, wait_for


def run(folder, rng, short):
    witness = Witness()
    with (
        Disk(folder / "disk") as disk,
        Mosquitto(folder) as broker,
        Subscriber(broker.port) as subscriber,
        Cell(
            folder,
            state_dir=str(disk.folder / "state"),
            mqtt={"url": broker.url},
            store={"commit_interval_s": 0.3},
        ) as cell,
    ):
        yield "disk", "tmpfs" if disk.is_real else "RLIMIT_FSIZE", None
        with cell.daemon() as daemon:
            yield from _fill_and_free(cell, disk, daemon, witness, subscriber)
            yield from _kill_while_full(disk, daemon, witness)
            yield from _damage(cell, daemon, witness, rng)
        for topic in ("totals", "live", "history"):
            for message in subscriber.messages(topic):
                witness.hear(topic, message.payload)
    yield f"totals that fell, of {witness.totals_seen} seen", witness.falls, not witness.falls
    yield "seq used twice", witness.reused, not witness.reused


def _await_alert(daemon, name, active=True):
    wait_for(lambda: (name in standing(daemon.status())) == active, f"{name} to be {active}")


def _await_counting(daemon, witness):
    before = witness.scrape(daemon)
    wait_for(lambda: (witness.scrape(daemon)["co2_g"] or 0) > (before["co2_g"] or 0), "counting")
    wait_for(lambda: witness.scrape(daemon)["samples"] > before["samples"] + 5, "commits")


def _fill_and_free(cell, disk, daemon, witness, subscriber):
    _await_counting(daemon, witness)
    with disk.full() as affect:
        affect(daemon.process.pid)
        _await_alert(daemon, "store_unwritable")
        live = len(subscriber.messages("live"))
        _await_counting(daemon, witness)
        live = len(subscriber.messages("live")) - live
        yield "live samples while the disk was full", live, live > 0
    _await_alert(daemon, "store_unwritable", active=False)
    seqs = cell.stored_seqs()
    lost = seqs[-1] + 1 - len(seqs)
    yield "samples lost to the full disk", lost, lost == 0


def _kill_while_full(disk, daemon, witness):
    with disk.full() as affect:
        affect(daemon.process.pid)
        _await_alert(daemon, "store_unwritable")
        _await_counting(daemon, witness)
        daemon.stop(signal.SIGKILL)
        affect(daemon.start().process.pid)
        _await_alert(daemon, "history_dropped")
        _await_counting(daemon, witness)
    _await_alert(daemon, "store_unwritable", active=False)
    dropped = daemon.status()["dropped"]["history_samples"]
    yield "samples counted as dropped by a kill while it was full", dropped, dropped > 0


def _damage(cell, daemon, witness, rng):
    witness.scrape(daemon)
    daemon.stop()
    path = cell.state_dir / "exhaustd.db"
    damaged = path.read_bytes()[:2048] + rng.randbytes(path.stat().st_size - 2048)
    path.write_bytes(damaged)
    daemon.start()
    _await_alert(daemon, "store_damaged")
    _await_counting(daemon, witness)
    is_kept = [each.read_bytes() for each in cell.state_dir.glob("damaged-*.db")] == [damaged]
    yield "the damaged database is kept byte for byte", is_kept, is_kept
