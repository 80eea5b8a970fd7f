"""SIGKILL at random instants, among broker restarts, unpluggings, amendments and gas checks."""

import random
import signal
import statistics
import time
from concurrent.futures import ThreadPoolExecutor

from chaos.amender import Amender
from chaos.witness import ForgetfulBroker, Witness
from exhaustd.config import load_config
from exhaustd.live.stored import stored_status
from exhaustd.store.reader import NoStoreError, read_store
from support.cells import CONFIG, DELAY_S, Cell, NotifySocket
from support.processes import wait_for

_COMMIT_INTERVAL_S = 1.0
_LONGEST_LIFE_S = 2.6
_SHARE_IN_START_UP = 0.15
_SHARE_WITH_EACH_FAULT = 0.15
_CHECKED = (
    CONFIG.replace('driver = "ak"', 'driver = "ak"\ncontrol = true')
    .replace('"AKON K1",', '"AKON K1", span_gas = 15, flush_s = 0.5,')
    .replace('"AKON K2",', '"AKON K2", span_gas = 20, flush_s = 0.5,')
)
_CALIBRATION = {"settle_s": 1, "min_interval_s": 0, "max_per_day": 1000}


class Campaign:
    def __init__(self, cell, broker, notify, rng):
        self.cell, self.broker, self.notify, self.rng = cell, broker, notify, rng
        self.daemon = cell.daemon(env=notify.environment)
        self.config, self.witness = load_config(cell.path), Witness()
        self.start_up_s = 1.0
        self.costs_s = []
        self.amender, self._amending = Amender(self.config, random.Random(rng.random())), None
        self.beside = ThreadPoolExecutor(1)
        self.flowing, self.kills_on_gas, switch = {}, 0, cell.rig.switch_gas
        cell.rig.switch_gas = lambda gases, t_s: (self.flowing.update(gases), switch(gases, t_s))
        self.broker_kills = self.unpluggings = self.ahead_of_store = self.crashes = 0

    def one_life(self):
        self.notify.drain()
        launched_s, ready_s = time.time(), None
        self.daemon.launch()
        try:
            if self.rng.random() < _SHARE_IN_START_UP:
                time.sleep(self.rng.uniform(0.6, 1) * self.start_up_s)
            else:
                self.notify.wait_for("READY=1")
                ready_s = time.time()
                self.start_up_s = ready_s - launched_s
                self._live()
        finally:
            killed_s = time.time()
            self.crashes += self.daemon.stop(signal.SIGKILL) != -signal.SIGKILL
        self.kills_on_gas += any(self.flowing.values())
        if ready_s:
            self.costs_s.append(killed_s - max(ready_s, self._last_stored_time_s()))
        self.ahead_of_store += self.witness.is_ahead_of(stored_status(self.config)["totals"])
        self._repair()

    def _live(self):
        faults = (self._kill_broker, self._unplug, self._check, self.amend)
        events = [fault for fault in faults if self.rng.random() < _SHARE_WITH_EACH_FAULT]
        events += [lambda: self.witness.scrape(self.daemon)] * 2
        self.rng.shuffle(events)
        life_s = self.rng.uniform(0, _LONGEST_LIFE_S)
        moments_s, born_s = sorted(self.rng.uniform(0, life_s) for _ in events), time.monotonic()
        for moment_s, event in [*zip(moments_s, events, strict=True), (life_s, lambda: None)]:
            time.sleep(max(born_s + moment_s - time.monotonic(), 0))
            event()

    def _check(self):
        self.daemon.request("/api/v1/calibration/run", {})

    def amend(self):
        if not self._amending or self._amending.done():
            self._amending = self.beside.submit(self.amender.amend)

    def _kill_broker(self):
        self.broker_kills += 1
        self.broker.kill()
        if self.rng.random() < 0.5:
            self.broker.start()

    def _unplug(self):
        self.unpluggings += 1
        self.cell.unplug(self.rng.choice(["bench", "meter"]))

    def _repair(self):
        if self.broker.process.poll() is not None:
            self.broker.start()
        for instrument in self.config.instruments:
            self.cell.replug(instrument)

    def _last_stored_time_s(self):
        try:
            with read_store(self.cell.state_dir) as reader:
                last = list(reader.samples(reader.seq_range().stop - 1))
        except NoStoreError:
            return 0
        return last[0].columns["time"][-1] if last else 0

    def calm_life(self):
        """Until the counter has been read, the bench is on sample and the backlog delivered."""
        with self.daemon as daemon:
            wait_for(lambda: daemon.status()["sample"]["t_s"] > 1)
            wait_for(lambda: not any(self.flowing.values()), "sample gas")
            wait_for(lambda: daemon.status()["mqtt"]["backlog_samples"] == 0)
            self.crashes += daemon.stop() != 0


def run(folder, rng, short):
    kills = 6 if short else 1000
    with (
        ForgetfulBroker(folder) as broker,
        Cell(folder, _CHECKED, calibration=_CALIBRATION, mqtt={"url": broker.url}) as cell,
        NotifySocket(folder) as notify,
    ):
        campaign = Campaign(cell, broker, notify, rng)
        witness = campaign.witness
        with broker.subscriber(witness.hear) as subscriber:
            campaign.calm_life()
            campaign.amend()
            for _ in range(kills):
                campaign.one_life()
            campaign.beside.shutdown()
            campaign.calm_life()
            stored = cell.stored_rows()
            wait_for(
                lambda: subscriber.subscribed.is_set() and stored[-1]["seq"] in witness.history
            )

    faults = f"{campaign.broker_kills} broker kills, {campaign.unpluggings} unpluggings"
    yield "kills", f"{kills}, {kills - len(campaign.costs_s)} in start-up; {faults}", None
    missing = sum(witness.history.get(row["seq"]) != row for row in stored)
    for what, count in {
        f"totals that fell, of {witness.totals_seen:,} seen": witness.falls,
        "kills that left the store behind a published total": campaign.ahead_of_store,
        f"samples missing or altered at the subscriber, of {len(stored):,}": missing,
        "gaps in the stored seq": stored[-1]["seq"] + 1 - len(stored),
        "seq used twice": witness.reused,
        "samples that came before an earlier one": witness.out_of_order,
        "daemons that ended of their own accord": campaign.crashes,
    }.items():
        yield what, count, count == 0
    yield "kills with zero or span gas flowing", campaign.kills_on_gas, None
    yield from campaign.amender.figures()
    yield "samples delivered again", witness.repeated, None
    yield from _costs(campaign.costs_s, judged=not short)
    yield _against_the_meter(stored, stored_status(campaign.config)["totals"])


def _costs(costs_s, judged):
    """A short run shares its machine with other tests, which can stall any process."""
    limit_s = _COMMIT_INTERVAL_S + DELAY_S
    over = sum(cost_s > limit_s for cost_s in costs_s)
    figures = f"median {statistics.median(costs_s):.2f} s, worst {max(costs_s):.2f} s, {over} over"
    yield f"time lost by a kill, at most {limit_s} s", figures, over == 0 if judged else None


def _against_the_meter(stored, totals):
    counts_g = [row["fuel_total_g"] for row in stored if row["fuel_total_g"] is not None]
    error = totals["fuel_g"] / (counts_g[-1] - counts_g[0]) - 1
    share = totals["counter_co2_g"] / totals["co2_g"]
    figures = f"{error:+.2%}, with {share:.0%} booked from the counter"
    return "fuel total against the meter's own count", figures, abs(error) < 0.03
