"""The machine's own Chromium, driven by Playwright, which may reach nothing but loopback."""

import os
from contextlib import contextmanager
from urllib.parse import urlsplit

from playwright.sync_api import expect, sync_playwright

from support.needs import program
from support.processes import PATIENCE_S

_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--no-proxy-server", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium():
    path = program("chromium")
    expect.set_options(timeout=1000 * PATIENCE_S)
    with sync_playwright() as playwright:
        # Its sandbox does not start for root.
        browser = playwright.chromium.launch(
            executable_path=path, args=_FLAGS, chromium_sandbox=os.geteuid() != 0
        )
        yield browser
        browser.close()


@contextmanager
def visit(browser, url, *, tolerated=(), **options):
    """Yields the page. It may log no error but the browser's own line for a `tolerated` failure."""
    errors, requested = [], []
    tolerated = [*tolerated, "409"]  # the page sends a command again that came too late
    with browser.new_context(**{"viewport": {"width": 1600, "height": 900}} | options) as context:
        context.set_default_timeout(1000 * PATIENCE_S)
        context.on("request", lambda request: requested.append(request.url))
        page = context.new_page()
        page.on("console", lambda line: line.type == "error" and errors.append(line.text))
        page.on("pageerror", lambda error: errors.append(error.stack))
        page.on("response", lambda answer: answer.ok or print(answer.status, answer.url))
        page.goto(url)
        yield page
    unexpected = {error for error in errors if not any(words in error for words in tolerated)}
    assert not unexpected, unexpected
    assert {urlsplit(each.removeprefix("blob:")).hostname for each in requested} == {"127.0.0.1"}
