"""The docs against what a real broker sees, and against the code's tables."""

import json
import re
import tomllib
from pathlib import Path

from exhaustd.config import Source
from exhaustd.config.gateway import read_gateway_settings
from exhaustd.model.alerts import Alert
from exhaustd.pipeline import Pipeline
from exhaustd.publish.topics import TOPICS
from exhaustd.publish.webhook import payload_of
from support.cells import counting, quick_cell, until
from support.finishing import finish_one_of_each
from support.processes import Mosquitto, Subscriber
from support.prometheus import SHIPPED
from support.rig_configs import config_of

DOCS = SHIPPED.parent / "docs"


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


async def test_the_table_of_topics_is_what_a_broker_sees(tmp_path):
    topics = {name.replace("ALERT", "rq_drift"): topic for name, topic in TOPICS.items()}
    with (
        Mosquitto(tmp_path) as broker,
        Subscriber(broker.port) as early,
        quick_cell(tmp_path, mqtt={"url": broker.url, "home_assistant": True}) as cell,
    ):
        async with cell.service() as service:
            await counting(service)
            await finish_one_of_each(service)
            await until(lambda: all(map(early.messages, topics)))
        with Subscriber(broker.port) as late:
            late.client.publish("exhaustd/cell/end", "0", qos=1)
            await until(lambda: late.messages("end"))
    sent = {message.topic.split("/", 2)[2] for message in early._messages} - {"end"}
    assert {re.sub("/.*", "/ALERT", name) for name in sent} == TOPICS.keys()
    schema = early.payloads("schema")[0]
    besides = {"live": schema["fields"], "totals": schema["totals"]}
    besides["home_assistant"] = early.payloads("home_assistant")[0].keys() & {
        *schema["fields"],
        *schema["totals"],
    }
    for name, topic in topics.items():
        assert early.messages(name)[0].qos == topic.qos, name
        assert bool(late.messages(name)) == topic.retained, name
        if isinstance(payload := early.payloads(name)[0], dict):
            assert payload.keys() == {*topic.keys, *besides.get(name, ())}, name
    assert schema["periods_s"] == {"live": 0.1, "health": 10}


def test_the_examples_of_limits_and_webhooks_are_valid():
    texts = examples("alerts.md", "toml")
    assert len(texts) == 2
    for text in texts:
        Pipeline(
            config_of("co2", "nox", "fuel_flow", "exhaust_temperature", top=tomllib.loads(text)).rig
        )
    (shown,) = map(json.loads, examples("alerts.md", "json"))
    assert shown == payload_of("cell-3", Alert.from_published(shown["alert"], shown))


def test_the_gateways_example_is_valid_and_every_rule_is_listed():
    (text,) = examples("dashboards.md", "toml")
    assert read_gateway_settings(Source(Path("gateway.toml"), text))[0].mqtt.uses_tls
    rules = re.findall(r"- alert: (\w+)", (SHIPPED / "prometheus/rules.yml").read_text())
    assert re.findall(r"\| `(Exhaustd\w+)`", (DOCS / "dashboards.md").read_text()) == rules
