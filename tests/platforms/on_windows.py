"""A pytest plug-in that gives tests on Windows the event loop that the commands use."""

import asyncio

asyncio.set_event_loop_policy(asyncio.WindowsSelectorEventLoopPolicy())
