"""The history topic: a cursor over the store, moved only by the broker's acknowledgements."""

from functools import partial

from exhaustd.live.station import Station
from exhaustd.model.position import without_position
from exhaustd.model.samples import thinning
from exhaustd.publish.broker import Client, packet_bytes
from exhaustd.store.reader import Reader

_SAMPLES_A_MESSAGE = 64
# Within most brokers' limits, and no long wait for a live sample behind it.
_MOST_BYTES = 128_000
_MOST_READ_AT_ONCE = 4096


async def send_backlog(station: Station, client: Client, topic: str, rate_hz: float | None) -> None:
    """Send all that is stored and undelivered. Raises RefusedError and BrokerError."""
    recorder, cursor = station.recorder, station.recorder.cursor
    step = thinning(station.config.settings.rate_hz, rate_hz)
    count = min(_SAMPLES_A_MESSAGE * step, _MOST_READ_AT_ONCE)
    while recorder.backlog_samples:
        seqs = range(cursor.seq, recorder.committed.stored_seq)
        most_bytes = min(client.sizes.safe_bytes, _MOST_BYTES) - packet_bytes(topic, "")
        first = partial(_first_message, seqs, step, count, most_bytes)
        message = await recorder.read(partial(first, position=station.config.publishes_position))
        if message is None:
            return
        payload, next_seq, damaged, count = message
        if payload:
            await client.deliver(topic, payload)
        cursor.acknowledge(seqs.start, next_seq)
        recorder.dropped_samples += damaged


def _first_message(
    seqs: range, step: int, count: int, most_bytes: float, reader: Reader, *, position: bool
) -> tuple[str | None, int, int, int]:
    """Its payload, the `seq` to go on from, the damaged samples passed, and the `count` that fit.

    It runs in the store's thread, and so keeps the encoding off the event loop.
    """
    while True:
        reader.damaged_samples = 0
        blocks, next_seq = reader.block(seqs.start, seqs.stop, count)
        blocks = blocks if position else [*map(without_position, blocks)]
        if step > 1:
            blocks = [block[block.columns["seq"] % step == 0] for block in blocks]
        rows = [row for block in blocks for row in block.json_rows()]
        payload = f"[{','.join(rows)}]"
        if len(payload) <= most_bytes or len(rows) <= 1:
            return payload if rows else None, next_seq, reader.damaged_samples, count
        count = min(max(int(len(rows) * most_bytes / len(payload)), 1) * step, count - 1)
