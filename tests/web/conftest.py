import re
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from ems.web.server import WebServer
from harness.browser import chromium
from tests.web.scene import TOKEN, Scene

expect.set_options(timeout=30_000)


@pytest.fixture
def scene():
    return Scene()


@pytest.fixture
def server(scene):
    with WebServer(scene, token=TOKEN) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture
def visit(browser):
    """Opens a page. Any script error, console error or request to another host fails the test."""
    pages, faults = [], []

    def note_console(message):
        # The browser itself reports each request that fails, as some tests mean them to.
        if message.type in ("error", "warning") and not re.search("401|net::ERR_", message.text):
            faults.append(message.text)

    def open_page(url, **options):
        page = browser.new_page(**{"timezone_id": "America/Chicago", "locale": "en-GB", **options})
        page.on("pageerror", faults.append)
        page.on("console", note_console)
        page.on("request", lambda r: urlsplit(r.url).netloc == urlsplit(url).netloc or faults.append(r.url))
        page.goto(url)
        pages.append(page)
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults
