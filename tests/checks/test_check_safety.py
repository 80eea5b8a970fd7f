"""Whatever happens during a commanded check, the bench ends as it was found."""

import asyncio

import pytest

from exhaustd.instruments import Status
from support.checked import CheckedCell, cell_table, in_virtual_time

AK_COMMANDS = [b"SREM", b"SNGA", b"SEGA", b"SMGA", b"SMAN"]
STEPS = {"ak": len(AK_COMMANDS), "relay": 6}  # each of three gases writes both coils


def quick(folder, valves="ak", **calibration):
    table = cell_table(valves, **{"settle_s": 3} | calibration)
    for channel in table["instruments"]["bench"]["channels"].values():
        channel["flush_s"] = 5
    return CheckedCell(folder, table, block_s=5)


def switcher(cell):
    return cell.instruments[next(iter(cell.config.gas_lines), "bench")]


def is_command(request):
    return request[2:3] == b"S" if request[0] == 2 else request[1] == 5


def commands(cell):
    return [r for each in cell.instruments.values() for r in each.requests if is_command(r)]


def refusal_of(request):
    if request[0] == 2:
        return request[:6] + b" 0 K0 NA\x03"
    return bytes.fromhex("01 85 04 43 53")  # device failure


def is_as_found(cell):
    return cell.is_on_sample and getattr(switcher(cell).inner, "is_manual", True)


def test_an_ak_check_sends_five_commands_and_none_that_adjusts(tmp_path):
    async def script():
        cell = quick(tmp_path)
        async with cell.daemon():
            assert (await cell.check())["outcome"] == "sound"
        assert [request[2:6] for request in commands(cell)] == AK_COMMANDS
        assert is_as_found(cell)

    in_virtual_time(script())


def test_a_bench_that_was_in_remote_stays_so(tmp_path):
    async def script():
        cell = quick(tmp_path)
        switcher(cell).inner.is_manual = False
        async with cell.daemon():
            await cell.check()
        assert [request[2:6] for request in commands(cell)] == AK_COMMANDS[1:-1]

    in_virtual_time(script())


@pytest.mark.parametrize("fault", ["kill", "refusal", "lost link"])
@pytest.mark.parametrize("valves", STEPS)
def test_a_fault_at_every_step_ends_on_sample_gas(tmp_path, valves, fault):
    """It strikes a command, or else the request after one that was obeyed."""

    async def script(step, is_obeyed):
        cell, struck = quick(tmp_path / f"{step}{is_obeyed}", valves), []

        def intercept(request):
            sent = len(commands(cell))
            if (
                not struck
                and sent > step
                and not (is_obeyed and sent == step + 1 and is_command(request))
            ):
                struck.append(cell.clock.now_s())
                if fault == "kill":
                    cell.kill()
            if not struck or cell.clock.now_s() > struck[0] + 20:
                return None
            if fault == "refusal":
                return refusal_of(request) if is_command(request) else None
            return b""

        switcher(cell).intercept = intercept
        async with cell.daemon() as station:
            station.checker.request()
            await cell.run(90, lambda: struck and cell.checks["state"] == "idle")
            assert struck
            assert fault == "kill" or is_as_found(cell)
        if fault == "kill":
            await asyncio.sleep(30)
            async with cell.daemon():
                await cell.run(10, lambda: cell.checks["state"] == "idle")
                assert is_as_found(cell)
                assert "exhaustd was stopped" in cell.checks["last"]["message"]
        assert not [name for name in cell.alerts if name.startswith("check_unfinished")]

    for step in range(STEPS[valves]):
        for is_obeyed in (False, True):
            in_virtual_time(script(step, is_obeyed))


@pytest.mark.parametrize("valves", ["ak", "relays"])
@pytest.mark.parametrize("event", ["stop", "reload", "opt out", "cancel"])
def test_an_interruption_ends_on_sample_gas(tmp_path, valves, event):
    async def script():
        cell = quick(tmp_path, valves)
        own = switcher(cell).inner
        async with cell.daemon() as station:
            station.checker.request()
            assert await cell.run(60, lambda: cell.checks["state"] == "span")
            assert not cell.is_on_sample
            if event == "opt out":
                cell.table = cell_table(None)
            if event == "cancel":
                station.checker.cancel()
                await cell.run(2)
            elif event != "stop":
                await cell.reload()
            assert event == "stop" or cell.is_on_sample
        assert cell.is_on_sample
        assert getattr(own, "is_manual", True)
        assert cell.checks["last"]["outcome"] == "cancelled"

    in_virtual_time(script())


def test_a_command_that_is_taken_and_not_obeyed_fails_the_check(tmp_path):
    async def script():
        cell = quick(tmp_path)
        switcher(cell).intercept = lambda r: b"\x02 SEGA 0\x03" if b"SEGA" in r else None
        async with cell.daemon():
            assert "did not switch to span gas" in (await cell.check())["message"]
            assert "check_failed" in cell.alerts
            assert is_as_found(cell)
            switcher(cell).intercept = lambda request: None
            await cell.check()
            assert "check_failed" not in cell.alerts

    in_virtual_time(script())


def test_gas_that_never_settles_times_out(tmp_path):
    async def script():
        cell = quick(tmp_path, timeout_s=20, correct=True)
        cell.shows = lambda channel, values: (
            values + 0.05 * cell.clock.now_s() * (channel.name == "o2")
        )
        async with cell.daemon():
            result = await cell.check()
            assert "bench.o2 did not settle on zero gas within 20 s" in result["message"]
            assert set(cell.checks["corrections"]) == {"co2", "co"}
            assert is_as_found(cell)

    in_virtual_time(script())


def test_bottle_gas_behind_relays_is_never_counted_even_after_a_kill(tmp_path):
    async def script():
        cell = quick(tmp_path, "relay")
        async with cell.daemon() as station:
            station.checker.request()
            await cell.run(60, lambda: cell.checks["state"] == "span")
            await cell.run(3)
            cell.kill()
        switcher(cell).intercept = lambda request: b""
        async with cell.daemon():
            before_g = (await cell.totals())[0]
            await cell.run(60)
            assert (await cell.totals())[0] == before_g
            assert "check_unfinished:meter" in cell.alerts
            switcher(cell).intercept = lambda request: None
            await cell.run(40)
            assert (await cell.totals())[0] != before_g
            assert cell.is_on_sample

    in_virtual_time(script())


def test_with_no_opt_in_nothing_is_sent(tmp_path):
    async def script():
        table = cell_table(None, correct=True)
        cell = CheckedCell(tmp_path, table, block_s=200, faults=["co2-span"])
        async with cell.daemon() as station:
            await cell.run(900)
            assert "rq_drift" in cell.alerts
            with pytest.raises(ValueError, match="control = true"):
                station.checker.request()
        assert not any(each.requests for each in cell.instruments.values())

    in_virtual_time(script())


def test_a_bench_that_a_person_is_calibrating_is_left_alone(tmp_path):
    async def script():
        cell = quick(tmp_path, every_s=30)
        cell.block_s, bench = 20, switcher(cell).inner
        bench.gas = Status.ZERO
        async with cell.daemon():
            assert "bench is on zero gas, and is left alone" in (await cell.check())["message"]
            await cell.run(100)
            bench.gas = Status.OK
            await cell.run(250)
            assert not commands(cell)
            assert await cell.run(150, lambda: commands(cell))

    in_virtual_time(script())


def test_a_person_who_takes_over_keeps_the_bench_until_it_is_abandoned(tmp_path):
    async def script():
        cell = quick(tmp_path, correct=True)
        async with cell.daemon() as station:
            await cell.check()
            await cell.run(10)
            station.checker.request()
            await cell.run(60, lambda: cell.checks["state"] == "span")
            await cell.run(1)
            switcher(cell).inner.is_manual, sent = True, len(commands(cell))
            cell.busy_s = 100
            await cell.run(800)
            assert len(commands(cell)) == sent
            assert "in other hands" in cell.alerts["check_unfinished:bench"]
            assert not cell.checks["corrections"], "the analyzers may have been adjusted"
            await cell.run(400)
            assert is_as_found(cell)

    in_virtual_time(script())


def test_a_check_waits_for_a_trip_and_gives_way_to_one(tmp_path):
    async def script():
        cell = quick(tmp_path, every_s=20)
        async with cell.daemon() as station:
            station.trips.start("", "", *station.now())
            station.checker.request()
            await cell.run(60)
            assert (cell.checks["waiting_for"], commands(cell)) == ("trip 1 to end", [])
            station.trips.stop(*station.now())
            assert await cell.run(60, lambda: cell.stories)
            assert await cell.run(120, lambda: cell.checks["state"] == "zero")
            station.trips.start("", "", *station.now())
            await cell.run(6)
            assert is_as_found(cell)
            assert "a trip or a point began" in cell.checks["last"]["message"]

    in_virtual_time(script())


def test_the_schedule_and_the_days_limit_outlast_a_restart(tmp_path):
    async def script():
        cell = quick(tmp_path, every_s=1000, max_per_day=1)
        cell.block_s = 100
        async with cell.daemon():
            await cell.check()
            await cell.run(700)
        async with cell.daemon() as station:
            with pytest.raises(ValueError, match="max_per_day"):
                station.checker.request()
            await cell.run(200)
            assert len(cell.stories) == 1
            await cell.run(300)
            assert [each["trigger"] for each in cell.stories.values()] == ["request", "schedule"]

    in_virtual_time(script())


def test_a_bench_that_calibrates_itself_loses_its_correction_and_is_checked_anew(tmp_path):
    async def script():
        cell = quick(tmp_path, correct=True, on_drift=True)
        bench, cell.block_s = switcher(cell), 40
        async with cell.daemon():
            await cell.check()
            await cell.run(40)
            bench.inner.gas = Status.NOT_SAMPLING
            bench.intercept = lambda request: b"\x02 ASTZ 0 SREM SATK\x03"
            await cell.run(40)
            assert not cell.checks["corrections"]
            bench.inner.gas, bench.intercept = Status.OK, lambda request: None
            assert await cell.run(500, lambda: cell.checks["corrections"])

    in_virtual_time(script())
