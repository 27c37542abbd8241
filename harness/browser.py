"""The system's own Chromium, headless, and kept off the network."""

from contextlib import closing, contextmanager

from playwright.sync_api import sync_playwright

from harness.programs import require

QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]


@contextmanager
def chromium(*flags):
    program = require("chromium")
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=program, args=[*QUIET, *flags])) as browser,
    ):
        yield browser
