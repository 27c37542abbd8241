"""The tick of the real daemon, in real time, while 50 pages are open in Chromium."""

import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
from tqdm import trange

from harness.browser import chromium
from harness.processes import LiveSite
from harness.programs import eventually
from harness.sites import campus_text
from simulators.servers import Influxd, Mosquitto

PAGES = 50
WATCH_S = 180
START_WITHIN_S = 120


def start_campus(stack: ExitStack) -> LiveSite:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    influxd = stack.enter_context(Influxd(folder / "influxd"))
    mosquitto = stack.enter_context(Mosquitto(folder / "mosquitto"))
    campus = LiveSite(folder, campus_text(influxd.port, mosquitto.port))
    stack.enter_context(campus.simulator)
    eventually(lambda: "Running." in campus.simulator.log_path.read_text(), START_WITHIN_S)
    stack.enter_context(campus.daemon)
    eventually(lambda: campus.mode() == "normal", START_WITHIN_S)
    return campus


def main() -> None:
    with ExitStack() as stack:
        campus = start_campus(stack)
        daemon = psutil.Process(campus.daemon.popen.pid)
        os.nice(10)  # the browsers stand in for other machines, which would take none of the gateway's CPU
        window = stack.enter_context(chromium("--renderer-process-limit=4")).new_context()
        for _ in trange(PAGES, desc="opening pages", file=sys.stderr, disable=None):
            window.new_page().goto(campus.url)

        daemon.cpu_percent()
        for _ in trange(WATCH_S, desc="watching", file=sys.stderr, disable=None):
            time.sleep(1)
        cpu_percent, tick = daemon.cpu_percent(), campus.status()["tick"]
        live = sum(page.is_visible("#mode") and page.is_hidden("#stale") for page in window.pages)

        print("| figure | measured | target |\n|---|---|---|")
        print(f"| Pages showing live data at the end | {live} | {PAGES} |")
        print(f"| 99th percentile of {tick['count']} ticks | {tick['p99_s'] * 1000:.1f} ms | under 100 ms |")
        print(f"| The daemon's CPU | {cpu_percent:.1f}% of a core | |")
        print(f"| The daemon's memory | {daemon.memory_info().rss / 1e6:.0f} MB | under 200 MB |")


if __name__ == "__main__":
    main()
