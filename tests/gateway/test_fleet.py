import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from exhaustd.gateway import fleet as fleet_module
from exhaustd.gateway.fleet import MOST_ALERTS, Fleet
from exhaustd.gateway.payloads import MOST_PAYLOAD_BYTES
from exhaustd.publish.metrics import render_metrics
from support.prometheus import by_daemon, promtool

FIELDS = {"rq": {"unit": ""}, "torque_nm": {"unit": "Nm", "metric": "input_torque"}}
SCHEMA = {
    "version": "1",
    "fuel": "diesel",
    "fields": FIELDS,
    "periods_s": {"live": 1, "health": 10},
}
HEALTH = {
    "instruments": {"ecu": {"state": "up", "age_s": 0.1, "failures": 0}},
    "drift": {"state": "ok"},
    "backlog_samples": 3,
    "dropped": {},
}
GOOD = {
    "schema": SCHEMA,
    "totals": {"co2_g": 100.0, "fuel_g": None, "samples": 5, "time": "2027-01-01T00:00:00.000Z"},
    "alerts/rq_drift": {"active": True},
    "health": HEALTH,
    "live": {"rq": 0.7, "torque_nm": 50, "flags": []},
}
LASTING = {
    "co2_grams_total": 100,
    "amended_co2_grams": 100,
    "samples_total": 5,
    "commit_timestamp_seconds": 1_798_761_600,
    ("info", "diesel", "1"): 1,
    ("alert_active", "rq_drift"): 1,
}


def send(fleet, topic, payload, now_s=0, name="van", retained=False):
    raw = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    fleet.take(f"exhaustd/{name}/{topic}", raw, now_s, retained=retained)


def heard(retained=False, names=("van",), **other):
    fleet = Fleet({})
    fleet.start_listening(0)
    for name in names:
        for topic, payload in (GOOD | other).items():
            send(fleet, topic, payload, name=name, retained=retained)
    return fleet


def text(fleet, now_s=0):
    return render_metrics(fleet.daemons(now_s)).decode()


def van(fleet, now_s=0):
    return by_daemon(text(fleet, now_s))["van"]


def test_silence_takes_the_sample_then_the_health_and_never_the_totals():
    fleet = heard()
    assert van(fleet, 2)["respiratory_quotient"] == 0.7
    assert van(fleet, 2)["input_torque_newton_meters"] == 50
    assert "respiratory_quotient" not in van(fleet, 8)
    assert van(fleet, 8)["up"] == van(fleet, 8)["instrument_up", "ecu"] == 1
    assert van(fleet, 26) == LASTING | {"up": 0}


def test_offline_takes_them_at_once():
    fleet = heard()
    send(fleet, "status", b"offline")
    assert van(fleet) == LASTING | {"up": 0}


def test_a_thinned_stream_is_waited_for():
    fleet = heard(schema=SCHEMA | {"periods_s": {"live": 300, "health": 60}})
    send(fleet, "health", HEALTH, 240)
    assert van(fleet, 299)["respiratory_quotient"] == 0.7
    assert van(fleet, 400) == LASTING | {"up": 0}


def test_nothing_retained_or_queued_shows_life():
    fleet = heard(retained=True, status=b"online")
    assert van(fleet, 1) == LASTING
    for topic, payload in (("totals", GOOD["totals"]), ("status", b"online")):
        send(fleet, topic, payload, 30)
    assert van(fleet, 30) == LASTING | {"up": 0}


def test_without_the_broker_nobody_is_known_to_be_up_or_down():
    fleet = heard()
    fleet.stop_listening()
    assert van(fleet, 1) == van(fleet, 1000) == LASTING


def test_totals_never_fall_until_their_topic_is_cleared():
    fleet = heard()
    send(fleet, "totals", {"co2_g": 7, "samples": 1})
    assert (van(fleet)["co2_grams_total"], fleet.members["van"].is_behind) == (100, True)
    send(fleet, "totals", {"co2_g": None, "samples": 9})
    assert van(fleet)["co2_grams_total"] == 100
    send(fleet, "totals", b"")
    send(fleet, "totals", {"co2_g": 7, "samples": 1})
    assert (van(fleet)["co2_grams_total"], fleet.members["van"].is_behind) == (7, False)


def test_clearing_its_topics_retires_a_daemon():
    fleet = heard(status=b"offline")
    for topic in ("schema", "status", "totals", "alerts/rq_drift"):
        send(fleet, topic, b"")
    assert text(fleet) == ""


@pytest.mark.parametrize("topic", [*GOOD, "status"])
@pytest.mark.parametrize(
    "payload",
    [
        *(b"{", b"\xff\xfe", b"[]", b"null", b"[" * 100_000, b" " * MOST_PAYLOAD_BYTES + b"{}"),
        b'{"rq": NaN, "co2_g": Infinity, "samples": 1, "active": 2}',
        b'{"rq": "0.5", "co2_g": true, "samples": 1}',
        b'{"rq": 1e308, "co2_g": 1%s, "samples": 1}' % (b"0" * 400),
    ],
    ids=range(9),
)
def test_a_malformed_payload_changes_nothing(topic, payload):
    fleet = heard()
    before = text(fleet)
    with pytest.raises(ValueError, match=r"validation error|finite number|bytes|nor offline"):
        send(fleet, topic, payload)
    assert text(fleet) == before


def test_a_schema_cannot_forge_or_repeat_a_metric():
    forged = ["up", "co2_grams_total", 'input_x{name="van"} 1\n', "input_a_total", *["input_a"] * 2]
    fields = {f"f{n}": {"unit": "", "metric": metric} for n, metric in enumerate(forged)}
    fields |= {"rq": {"unit": "g", "metric": "gateway_daemons"}, "new": {"unit": "furlong"}}
    fleet, name = heard(), 'a "b" {c}'
    before = van(fleet)
    send(fleet, "schema", SCHEMA | {"fields": fields, "fuel": 'x"} 1\n\\'}, name=name)
    send(fleet, "live", dict.fromkeys(fields, 2), name=name)
    assert promtool("check", "metrics", text=text(fleet)) is None
    assert van(fleet) == before
    own = {"input_a": 2, "respiratory_quotient": 2, "up": 1, ("info", 'x"} 1\n\\', "1"): 1}
    assert by_daemon(text(fleet))[name] == own


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=3,
) | st.sampled_from(["0001-01-01T00:00:00+23:00", "9999-12-31T23:59:59.9999Z", "\ud800"])


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.sampled_from([(topic, key) for topic in GOOD for key in GOOD[topic]]), ANYTHING)
def test_no_value_from_one_daemon_touches_another(place, value):
    fleet, (topic, key) = heard(names=("odd", "van")), place
    try:
        send(fleet, topic, GOOD[topic] | {key: value}, name="odd")
    except ValueError:
        assert text(fleet) == text(heard(names=("odd", "van")))
    assert van(fleet) == van(heard())


def test_daemons_and_alerts_are_bounded(monkeypatch):
    monkeypatch.setattr(fleet_module, "MOST_DAEMONS", 2)
    fleet = heard(names=("van", "bus"))
    with pytest.raises(ValueError, match="full"):
        send(fleet, "schema", SCHEMA, name="car")
    for number in range(MOST_ALERTS - 1):
        send(fleet, f"alerts/{number}", {"active": True})
    with pytest.raises(ValueError, match="already has"):
        send(fleet, "alerts/more", {"active": True})
    send(fleet, "alerts/rq_drift", {"active": False})
    assert van(fleet)["alert_active", "rq_drift"] == 0
