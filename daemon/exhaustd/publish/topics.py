"""What each topic carries. docs/outputs.md is written from this, and a test holds it true."""

from typing import NamedTuple


class Topic(NamedTuple):
    qos: int
    retained: bool
    meaning: str
    keys: dict[str, str]
    """Of its JSON object, besides the fields or totals that `meaning` names."""


_TRIP = {
    "id": "Its number",
    "name": "As given, or `Trip N`",
    "note": "As given",
    "automatic": "Whether the engine started it",
    "state": "`running`, `stopping` or `ended`",
    "start": "Null if the clock was not set",
    "end": "Null until it is stopped",
    "first_seq": "Of its first sample",
    "samples": "How many it has",
    "duration_s": "The time that they cover",
    "totals": "What it had counted when this was sent",
    "uncertainty": "Of each total, at 95 %",
    "unassessed": "The part of each total that has no bound",
}

TOPICS = {
    "status": Topic(1, True, "`online` or `offline`, which is also the last will", {}),
    "live": Topic(0, False, "One sample, at once, with its `co2_total_g` as last committed", {}),
    "history": Topic(1, False, "An array of committed samples, in order, at least once", {}),
    "totals": Topic(
        1,
        True,
        "The totals, after their commit",
        {
            "samples": "Committed, over the daemon's life",
            "time": "Of the commit",
            "uncertainty": "Each total's 95 % bound, in its unit",
            "unassessed": "The part of each total that has no bound",
            "amended_totals": "The same, with the amendments that stand. These can fall",
        },
    ),
    "health": Topic(
        0,
        False,
        "A heartbeat, every 10 to 60 s and soon after a change of state",
        {
            "instruments": "By name: `state`, `age_s` since its last reading, and `failures`",
            "drift": "`state`, and while it is judged: `rq`, `baseline_rq` and `limit_percent`, "
            "or with little carbon `water_quotient` and `baseline_water_quotient` for the RQs",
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
            "message": "What is wrong, and what to do",
            "evidence": "The figures behind it, which differ by alert",
            "acknowledged": "When someone acknowledged this raising, or null",
        },
    ),
    "trip": Topic(
        1,
        True,
        "The newest trip, whenever it or its point starts or ends, or it is renamed",
        _TRIP | {"point": "Its newest point, without values; or null"},
    ),
    "trips": Topic(
        1,
        False,
        "Each trip once it has ended, in order, at least once",
        _TRIP | {"kept_samples": "How many of its samples the store still holds"},
    ),
    "points": Topic(
        1,
        False,
        "Each point once it is over, likewise",
        {
            "trip": "Its trip's number",
            "number": "From 1, within its trip",
            "label": "As given",
            "mode": "Its number in the cycle, or null",
            "kind": "`steady`, `idle`, or `run` for a transient",
            "weight": "In the composite",
            "state": "`done`, `cut_short` or `cancelled`",
            "start": "Null if the clock was not set",
            "asked_s": "How long it was to be averaged",
            "duration_s": "How long it was",
            "mean": "By field",
            "deviation": "By field: the samples' standard deviation",
            "known": "By field: the share of samples that had a value",
            "uncertainty": "By rate: its mean's 95 % bound",
        },
    ),
    "checks": Topic(
        1,
        False,
        "Each zero or span check of a channel, likewise",
        {
            "time": "When it ended",
            "seq": "Of the sample after it",
            "channel": "Such as `co2`",
            "gas": "`zero` or `span`",
            "as_found": "The first settled reading, in mol/mol",
            "as_left": "The last",
            "bottle": "What it should read",
            "passed": "Null if it could not be judged",
        },
    ),
    "home_assistant": Topic(
        0,
        False,
        "Every 5 s with `home_assistant = true`: the main totals and fields",
        {
            "trip_co2_g": "Of the newest trip",
            "drift": "The verdict's state",
            "alert": "`ON` while any alert stands, else `OFF`",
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
