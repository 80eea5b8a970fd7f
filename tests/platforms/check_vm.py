"""`make test-vm`: one logger's life under real systemd and SocketCAN. The tests run in order."""

import json
import re
from contextlib import closing
from itertools import pairwise

import pytest

from platforms.logger import Logger
from support.cells import standing

CONFIG = "/etc/exhaustd/exhaustd.toml"
FUEL_G_S = 36 * 835 / 3600
CUTS = [1, 2, None, 3, 4, None, 5, 1, 2, None]
"""At which flush of the state folder's drive the power goes; None for at once."""
DEAD_RTC_AFTER_CUT = 2
BUSY_FRAMES_S = 450


@pytest.fixture(scope="module")
def logger(tmp_path_factory):
    with closing(Logger(tmp_path_factory.mktemp("logger"))) as logger:
        logger.power_on()
        yield logger


def counts_on(logger, commits=3):
    """The newest totals, once they have grown so many times."""
    before = len({totals["co2_g"] for totals in logger.totals()} - {None})
    logger.wait_for(lambda: len({t["co2_g"] for t in logger.totals()} - {None}) > before + commits)
    return logger.totals()[-1]


def unit(logger, key):
    return logger.run(f"systemctl show --value -p {key} exhaustd")


def configure(logger, rate_hz):
    logger.run(f"sed -i 's/^rate_hz.*/rate_hz = {rate_hz}/' {CONFIG}; systemctl reload exhaustd")
    counts_on(logger, 5)


def commit_gaps_s(logger, during):
    """Between the commits of the time that a command takes, by their own stamps."""
    first = len(logger.totals()) - 1
    logger.run(during)
    counts_on(logger, 1)
    times_s = [time_s for time_s, _ in logger.published("totals")[first:]]
    return sorted(later - earlier for earlier, later in pairwise(times_s))


def traffic(identifier, frames_s, duration_s):
    """A command that sends bursts, ten a second, which costs the sender little."""
    frames = f"-e -I {identifier} -L 8 -D D002FFFFFFFFFFFF -c {frames_s // 10} -g 100"
    return f"timeout {duration_s} cangen vcan0 {frames}; [ $? = 124 ]"


def test_an_upgrade_keeps_the_totals_and_the_history(logger):
    before = counts_on(logger, 10)
    logger.run("mv /opt/exhaustd /opt/replaced && mv /opt/upgraded /opt/exhaustd")
    logger.run("install -m 644 /checkout/systemd/exhaustd.sysusers /etc/sysusers.d/exhaustd.conf")
    assert logger.run("systemd-sysusers") == ""
    logger.run("install -m 644 /checkout/systemd/exhaustd.service /etc/systemd/system/; sync")
    logger.run("systemctl daemon-reload && systemctl restart exhaustd")
    assert counts_on(logger)["co2_g"] > before["co2_g"]
    status = logger.status()
    assert "amended_totals" in status  # which the release lacks
    assert standing(status) == {}
    assert unit(logger, "User") == "exhaustd"
    print(logger.run("journalctl -u exhaustd -o short-monotonic"))


def test_the_kernel_holds_back_a_trucks_other_frames(logger):
    gaps_s = commit_gaps_s(logger, traffic("18F0010B", BUSY_FRAMES_S, 15))
    print(f"Commits beside a busy bus: at most {gaps_s[-1]:.2f} s apart")
    assert gaps_s[-1] < 1.5
    assert standing(logger.status()) == {}
    rules = (
        f"({traffic('18F0010B', BUSY_FRAMES_S, 3)}) & sleep 1; for _ in 1 2 3 4 5; do sleep .2; "
    )
    assert "80fef200  83ffff00" in logger.run(rules + "cat /proc/net/can/rcvlist_fil; done; wait")


def test_in_an_overload_commits_come_first_and_an_alert_stands(logger):
    configure(logger, rate_hz=10)
    gaps_s = commit_gaps_s(logger, traffic("18FEF200", 10 * BUSY_FRAMES_S, 30))
    print(f"Commits in an overload: median {gaps_s[len(gaps_s) // 2]:.2f} s, {gaps_s[-1]:.2f} most")
    assert any(alert["active"] for _, alert in logger.published("alerts/overload"))
    assert gaps_s[-1] < 2
    configure(logger, rate_hz=1)
    logger.wait_for(lambda: not logger.published("alerts/overload")[-1][1]["active"])
    assert unit(logger, "NRestarts") == "0"


def test_every_outage_of_the_link_is_in_the_journal(logger):
    for _ in range(5):
        cursor = logger.run("journalctl -n 0 -q --show-cursor").partition("cursor: ")[2]
        logger.run("ip link set vcan0 down; sleep 2; ip link set vcan0 up")
        counts_on(logger, 8)
        said = logger.run(f"journalctl -u exhaustd -o cat --after-cursor '{cursor}'")
        assert re.search(r"(?s)ecu: CAN bus socketcan vcan0 failed.*ecu: reading", said)


def test_the_watchdog_restarts_a_daemon_that_hangs(logger):
    logger.run(f"kill -STOP {unit(logger, 'MainPID')}; sleep 3")
    counts_on(logger)
    assert unit(logger, "NRestarts") == "1"


@pytest.mark.parametrize(("number", "at_flush"), list(enumerate(CUTS, 1)))
def test_a_power_cut_loses_no_total_and_no_fuel(logger, number, at_flush):
    lost_blocks = logger.cut_power(at_flush=at_flush)
    before = logger.totals()[-1]
    logger.power_on(dead_rtc=number == DEAD_RTC_AFTER_CUT)
    counts_on(logger, 1)
    first = logger.totals()[0]
    assert first["co2_g"] >= before["co2_g"]
    assert first["samples"] >= before["samples"]

    # The engine has run on, and the ECU's counter makes up for it.
    logger.wait_for(lambda: logger.totals()[-1]["fuel_g"] > before["fuel_g"] + 60 * FUEL_G_S)
    status = logger.status()
    assert standing(status) == {}
    assert ("clock_unset" in status["sample"]["flags"]) == (number == DEAD_RTC_AFTER_CUT)
    print(f"The drive lost {lost_blocks} blocks")


def test_after_all_that_the_total_is_the_fuel_burnt_and_the_record_is_whole(logger):
    co2_g = [t["co2_g"] or 0 for boot in range(logger.boots) for t in logger.totals(boot + 1)]
    assert co2_g == sorted(co2_g)

    # From the first total with fuel in it to the last, by the clocks of the first and last boot.
    first_s, first = next(each for each in logger.published("totals", 1) if each[1]["fuel_g"])
    last_s, last = logger.published("totals")[-1]
    burnt_g, counted_g = FUEL_G_S * (last_s - first_s), last["fuel_g"] - first["fuel_g"]
    print(f"Counted {counted_g:.0f} g of {burnt_g:.0f} g, in {logger.boots} boots")
    assert counted_g == pytest.approx(burnt_g, abs=5 * FUEL_G_S)

    logger.run(f"systemctl stop exhaustd && exhaustd export {CONFIG} --out /tmp/all.csv")
    assert unit(logger, "Result") == "success"
    header, *rows = (line.split(",") for line in logger.run("cat /tmp/all.csv").splitlines())
    stored = json.loads(logger.run(f"exhaustd status {CONFIG} --json; [ $? = 3 ]"))
    seqs = [int(row[header.index("seq")]) for row in rows]
    assert seqs == list(range(stored["totals"]["samples"]))
    assert logger.run("ls /var/lib/exhaustd | grep damaged; [ $? = 1 ]") == ""
