import asyncio
import json
import logging
from pathlib import Path

import pytest
from aiohttp import web

from exhaustd.config import Source, load_config, parse_config
from exhaustd.model.alerts import Alert
from exhaustd.publish import webhook
from exhaustd.publish.outbox import MOST_EVENTS, Outbox
from exhaustd.service import check_runnable
from exhaustd.store.reader import read_store
from exhaustd.system.errors import InputError
from exhaustd.system.logs import QuietLog
from exhaustd.web.server import serve
from support.cells import CONFIG, alert, more_samples, quick_cell, standing, until
from support.processes import free_port

SECRET = "T0K3N-xq9"
RUNNING = {"running": {"field": "fuel_g_s", "above": 0}}


class Hook:
    def __init__(self):
        self.answer = lambda payload: 200
        self.open = asyncio.Event()
        self.open.set()
        self.tried, self.taken = [], []

    async def handle(self, request):
        payload = await request.json()
        self.tried.append(payload)
        await self.open.wait()
        if (status := self.answer(payload)) == 200:
            self.taken.append(payload)
        return web.Response(status=status)

    def changes(self, *names):
        return [(each["alert"], each["active"]) for each in self.taken if each["alert"] in names]


@pytest.fixture
async def hook(monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setattr(webhook, "_LONGEST_RETRY_S", 0.02)
    monkeypatch.setattr(webhook, "_FAREWELL_S", 0.2)
    made, app = Hook(), web.Application()
    app.router.add_post(f"/{SECRET}", made.handle)
    async with serve(app, "127.0.0.1:0") as url:
        made.url = f"{url}/{SECRET}"
        yield made


@pytest.fixture
def cell(tmp_path, hook):
    with quick_cell(tmp_path, webhook={"url": hook.url}) as made:
        yield made


async def test_a_limit_reaches_it_once_and_is_cleared_by_a_reload(hook, cell):
    cell.configure(limits=RUNNING, name="cell <!here>")
    async with cell.service() as service:
        await until(lambda: hook.changes("limit:running"))
        service.reload()
        await more_samples(service)
        cell.configure(limits={"running": {"field": "nox_g_s", "above": 0}})
        service.reload()
        assert "never give nox_g_s" in await alert(service, "config_rejected")
        cell.configure(limits={})
        service.reload()
        await until(lambda: len(hook.changes("limit:running")) > 1)
    assert hook.changes("limit:running") == [("limit:running", True), ("limit:running", False)]
    first = next(each for each in hook.taken if each["alert"] == "limit:running")
    assert first.keys() == {"text", "name", "alert", "active", "since", "message", "evidence"}
    assert first["text"].startswith("cell &lt;!here&gt;: limit:running raised at 20")
    assert (first["name"], first["evidence"]["field"]) == ("cell <!here>", "fuel_g_s")


async def test_order_holds_through_failures_and_a_restart(hook, cell):
    hook.answer = lambda payload: 503
    async with cell.service() as service:
        board = service.station.board
        board.post("a", 1, "first")
        board.post("a", 2, "reworded")
        board.post("b", 3, "stands at the stop")
        board.clear("a", 4)
        assert "503" in await alert(service, "webhook_failing")
        await until(service._webhook[0]._outbox.saved.is_set)
    hook.answer = lambda payload: 200
    async with cell.service() as service:
        await until(lambda: len(hook.changes("a", "b")) == 4)
        assert "webhook_failing" not in standing(service.status())
    assert hook.changes("a", "b") == [("a", True), ("b", True), ("a", False), ("b", False)]


async def test_a_hook_that_hangs_slows_nothing(hook, cell):
    hook.open.clear()
    async with cell.service() as service:
        service.station.board.post("a", 1, "")
        await until(lambda: hook.tried)
        await more_samples(service, 5)
    assert not hook.taken


async def test_a_rejected_message_does_not_block_the_rest(hook, cell):
    hook.answer = lambda payload: 400 if payload["alert"] == "a" else 200
    async with cell.service() as service:
        for name in "ab":
            service.station.board.post(name, 1, "")
        await until(lambda: hook.changes("b"))
    assert [each["alert"] for each in hook.tried].count("a") == 5


async def test_the_waits_double_and_heed_the_server(hook, cell, monkeypatch):
    waits_s, answers = [], iter([(500, 0), (500, 0), (429, 60), (500, 0), (429, 9999), (200, 0)])

    async def post(*_):
        status, asked_s = next(answers, (200, 0))
        return status, "fails" * (status != 200), asked_s

    async def note(event, wait_s):
        waits_s.append(wait_s)

    monkeypatch.setattr(webhook, "_LONGEST_RETRY_S", 300)
    monkeypatch.setattr(webhook.Webhook, "_post", post)
    monkeypatch.setattr(webhook, "wait_at_most", note)
    async with cell.service() as service:
        service.station.board.post("a", 1, "")
        await until(lambda: waits_s)
        assert waits_s == [1, 2, 60, 8, 300]


async def test_the_url_stays_secret_and_a_reload_mends_it(hook, cell, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG, "exhaustd")
    cell.configure(webhook={"url": f"http://127.0.0.1:{free_port()}/{SECRET}"})
    async with cell.service() as service:
        service.station.board.post("a", 1, "")
        assert "cannot be reached" in await alert(service, "webhook_failing")
        await more_samples(service)
        shown = json.dumps(service.status()) + repr(service.station.config.settings)
        monkeypatch.setenv("HOOK", hook.url)
        cell.configure(webhook={"url_env": "HOOK"})
        service.reload()
        await until(lambda: hook.changes("a"))
    with read_store(cell.state_dir) as reader:
        stored = repr(reader.spans(0, 1))
    assert "Not shown: " in stored
    assert (
        SECRET not in shown + stored + caplog.text + (cell.state_dir / "webhook.json").read_text()
    )


@pytest.mark.parametrize(
    "written",
    [
        'webhook.url = "https://h/SECRET?a=\'b#SECRET"',
        "webhook = { url = 'https://me:SECRET@SECRET.h/' } # was http://h/SECRET",
        'webhook."url" = """\nhttps://h/\\\n  SECRET"""',
    ],
)
def test_the_config_text_loses_the_url_and_still_parses(written):
    source = Source(Path("cell.toml"), written + CONFIG)
    assert "SECRET" in parse_config(source).settings.webhook.secret_url()
    stored = parse_config(source).provenance
    assert "SECRET" not in str(stored.saved())
    assert parse_config(Source(source.path, stored.config_text)).rig == stored.rig


@pytest.mark.parametrize(
    ("keys", "problem"),
    [
        (f'url = "h/{SECRET}"', "not a webhook's URL"),
        (f'url_env = "https://h/{SECRET}"', "use the key url"),
        (f'url_file = "https://h/{SECRET}"', "use the key url"),
        (f'url = "https://h/{SECRET}"\nurl_env = "HOOK"', "exactly one"),
        ('url_file = "hook"', "not a webhook's URL"),
        ('url_file = "none"', "No such file"),
    ],
)
def test_an_error_does_not_repeat_the_url(tmp_path, keys, problem):
    (tmp_path / "hook").write_text(SECRET)
    (tmp_path / "cell.toml").write_text(f"{CONFIG}\n[webhook]\n{keys}")
    with pytest.raises(InputError, match=rf"cell.toml:\d+: webhook.*{problem}") as raised:
        check_runnable(load_config(tmp_path / "cell.toml"))
    assert SECRET not in str(raised.value)


def test_a_flapping_alert_cannot_crowd_out_a_rare_one(tmp_path):
    (tmp_path / "webhook.json").write_text("{torn")
    outbox = Outbox(tmp_path / "webhook.json", QuietLog("webhook"))
    outbox.add(Alert("rq_drift", True))
    for number in range(2 * MOST_EVENTS):
        outbox.add(Alert("limit:noisy", number % 2 == 0, number))
    assert len(outbox.events) == MOST_EVENTS
    assert outbox.events[0].name == "rq_drift"
    assert outbox.events[-1].t_s == 2 * MOST_EVENTS - 1
