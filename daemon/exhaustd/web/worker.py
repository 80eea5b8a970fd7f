"""The process that makes one download.

It reads its order as JSON. It writes a line of JSON, with the file's `name` or with an `error` and
its HTTP `status`, and then the file.
"""

import json
import re
import signal
import sys
from io import TextIOWrapper
from pathlib import Path
from tempfile import TemporaryDirectory

from exhaustd.config import Config, Source, parse_config
from exhaustd.history.choose import open_interval
from exhaustd.history.exports.csv import writing_to
from exhaustd.system import posix
from exhaustd.system.errors import InputError, ServiceError


def _say(**answer: object) -> None:
    print(json.dumps(answer), flush=True)


def _report(config: Config, trip: str | None, *bounds: str | None) -> bytes:
    from exhaustd.reports import write_report
    from exhaustd.reports.trip import write_trip_report

    with TemporaryDirectory(prefix="exhaustd-report-") as folder:
        path = Path(folder, "report.html")
        if trip is not None:
            write_trip_report(config, trip, path, *bounds)
        else:
            with open_interval(config, *bounds) as interval:
                write_report(interval, path)
        return path.read_bytes()


def _make(config: Config, order: dict[str, str]) -> None:
    trip, bounds = order.get("trip"), (order.get("from"), order.get("to"))
    part = f"trip-{trip}" if trip else re.sub(r"\.\d+|[-:]", "", bounds[0] or "history")
    name = re.sub(r"[^\w-]+", "_", f"{config.name}-{part}") + f".{order['suffix']}"
    if order["suffix"] == "html":
        page = _report(config, trip, *bounds)
        _say(name=name)
        sys.stdout.buffer.write(page)
        return
    with open_interval(config, *bounds, trip=trip) as interval:
        _say(name=name)
        text = TextIOWrapper(sys.stdout.buffer, encoding="utf-8", newline="")
        write = writing_to(text, interval)
        for stretch, samples in interval.blocks():
            write(stretch, samples)
        text.detach()


def main() -> None:
    stops = (signal.SIGINT, signal.SIGTERM)
    for stop in stops:
        signal.signal(stop, lambda *_: sys.exit(1))  # which removes a report's folder
    posix.work_in_background()
    order = json.load(sys.stdin)
    try:
        _make(parse_config(Source(Path(order["path"]), order["text"])), order)
    except InputError as error:
        _say(status=400, error=error.problem)
        sys.exit(2)
    except ServiceError as error:
        _say(status=503, error=str(error))
        sys.exit(1)
    finally:
        for stop in stops:  # or one that comes on the way out leaves a traceback in the log
            signal.signal(stop, signal.SIG_IGN)


if __name__ == "__main__":
    main()
