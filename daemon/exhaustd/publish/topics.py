"""What each topic carries. docs/outputs.md is written from this, and a test holds it true."""

from typing import NamedTuple


class Topic(NamedTuple):
    qos: int
    retained: bool
    meaning: str
    keys: dict[str, str]
    """Of its JSON object, besides the fields or totals that `meaning` names."""


TOPICS = {
    "status": Topic(1, True, "`online` or `offline`, which is also the last will", {}),
    "live": Topic(0, False, "One sample, at once, with its `co2_total_g` as last committed", {}),
    "history": Topic(1, False, "An array of committed samples, in order, at least once", {}),
    "totals": Topic(
        1,
        True,
        "The totals, after their commit",
        {"samples": "Committed, over the daemon's life", "time": "Of the commit"},
    ),
    "health": Topic(
        0,
        False,
        "A heartbeat, every 10 to 60 s and soon after a change of state",
        {
            "instruments": "By name: `state`, `age_s` since its last reading, and `failures`",
            "drift": "`state`, and while RQ is judged: `rq`, `baseline_rq` and `limit_percent`",
            "backlog_samples": "Stored samples that the broker has yet to acknowledge",
            "dropped": "How many `history_samples`, `live_samples` and `readings`",
        },
    ),
    "alerts/ALERT": Topic(
        1,
        True,
        "An alert, whenever it is raised, reworded, acknowledged or cleared",
        {
            "active": "Whether it stands",
            "since": "When it was raised or cleared; null if it never stood",
            "message": "What is wrong, and the mend",
            "evidence": "The figures behind it, which differ by alert",
            "acknowledged": "When someone acknowledged this raising, or null",
        },
    ),
    "schema": Topic(
        1,
        True,
        "What this daemon publishes, at each connection and reload",
        {
            "name": "The daemon's",
            "version": "Of exhaustd",
            "rate_hz": "Samples a second",
            "periods_s": "Seconds from one `live` to the next, null if it is off; and of `health`",
            "fuel": "The main fuel",
            "fields": "By name: `unit`, `meaning`, and any `metric` or `choices`",
            "totals": "Likewise",
            "flags": "Each flag's meaning",
            "channel_flags": "Likewise, for the endings of a channel's flags",
        },
    ),
}
