"""The time that timeouts are measured in."""

import asyncio


def loop_time_s() -> float:
    """Unlike `time.monotonic`, it skips ahead with the replay of a capture."""
    return asyncio.get_running_loop().time()
