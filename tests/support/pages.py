"""Reading and working the live page."""

import re

from playwright.sync_api import expect

from support.processes import wait_for

DASH = "\N{EN DASH}"
NUMBER = re.compile(r"\d")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).first.click()


def grams(page, tile):
    expect(page.locator(f"{tile} .value")).to_have_text(NUMBER)
    value, unit = re.fullmatch(r"(.+?)(k?g)", page.text_content(f"{tile} .reading")).groups()
    return float(value.replace("\u202f", "")) * {"g": 1, "kg": 1000}[unit]


def axis_s(page):
    """The ends of the charts' time axis, as drawn."""
    script = "document.querySelector('#strips > div')?.layout?.xaxis.range"
    return [end_ms / 1000 for end_ms in wait_for(lambda: page.evaluate(script), "the charts")]


def pieces(page, field):
    """The unbroken pieces of a chart's line, each as its first and last time in seconds."""
    points = page.evaluate(
        """field => {
            const line = document.querySelector("#strips > div")?.data?.find(t => t.name === field);
            return line?.x.map((ms, n) => line.y[n] === null ? null : ms / 1000) ?? [];
        }""",
        field,
    )
    ends = [n for n, point in enumerate(points) if point is None]
    return [(points[a + 1], points[b - 1]) for a, b in zip([-1, *ends], ends, strict=False)]


def place_of(page, time_s):
    """Where on the screen the charts show a moment."""
    page.locator("#surface").scroll_into_view_if_needed()
    box, (from_s, to_s) = page.locator("#surface").bounding_box(), axis_s(page)
    x = box["x"] + box["width"] * (time_s - from_s) / (to_s - from_s)
    return x, max(box["y"], 0) + 100


def swipe(page, start, end):
    """With a finger."""
    session = page.context.new_cdp_session(page)
    for step in range(9):
        x, y = (a + (b - a) * step / 8 for a, b in zip(start, end, strict=True))
        kind = "touchMove" if step else "touchStart"
        session.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [{"x": x, "y": y}]})
    session.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
