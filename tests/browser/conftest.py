import os
import re

import pytest
from playwright.sync_api import sync_playwright

from driver import FLAGS, PANEL_SERVE, Visitor, find_chromium, serve


# Playwright keeps an event loop running, which must not outlast the tests that use it.
@pytest.fixture(scope="module")
def browser():
    if not (chromium := find_chromium()):
        (pytest.fail if os.environ.get("STIFFSCOPE_REQUIRE_BROWSER") else pytest.skip)(
            "Chromium is not on PATH"
        )
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=FLAGS)


@pytest.fixture(scope="session")
def server():
    with serve(PANEL_SERVE) as server:
        yield server


@pytest.fixture
def visit(browser, server):
    """Opens tabs. The test fails on a console error, a non-local request or a server error."""
    visitors = []
    logged = len(server.output())

    def open_tab(query="", url=f"{server.url}/dashboard", **size):
        visitors.append(Visitor(browser, url + query, **size))
        return visitors[-1]

    yield open_tab
    for visitor in visitors:
        visitor.context.close()
    faults = [fault for visitor in visitors for fault in visitor.faults]
    assert not faults, "\n".join(faults)
    raised = re.findall(r"(?m)^[\w.]*(?:Error|Exception)\b.*", server.output()[logged:])
    # Tornado logs these two when a tab closes in the middle of a message.
    assert [line for line in raised if not re.search("(WebSocket|Stream)ClosedError", line)] == []
