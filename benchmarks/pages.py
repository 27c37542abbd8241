"""The tick of the real daemon, in real time, while many pages are open in Chromium and one browses years."""

import argparse
import os
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from datetime import date, datetime, timedelta
from pathlib import Path

import psutil
from tqdm import trange

from ems.daemon.accounts.month_peaks import starts_s
from ems.daemon.state.database import StateDatabase
from ems.daemon.state.rows import WindowRow
from ems.simulation.loads import SyntheticLoad
from harness.browser import chromium
from harness.processes import LiveSite
from harness.programs import eventually
from harness.sites import campus_text
from simulators.servers import Influxd, Mosquitto

START_WITHIN_S = 120


def write_years(campus: LiveSite) -> None:
    """Five years that end before the simulator's own history begins."""
    site, until = campus.site, datetime.now(campus.site.zone) - timedelta(days=60)
    first = until - timedelta(days=5 * 366)
    frame = SyntheticLoad().frame(first.date(), until.date(), site.zone)
    rows = (
        WindowRow(start_s, "metered", min(net_kw, 745), min(net_kw, 745), net_kw, 0.5, 745, None, None, 1)
        for start_s, net_kw in zip(starts_s(frame), frame["load_kw"] - frame["pv_kw"], strict=True)
    )
    folder = campus.config.parent / "state" / site.slug
    folder.mkdir(parents=True, exist_ok=True)
    with closing(StateDatabase(folder)) as database:
        database.flush(if_absent=rows)


def open_year_s(page, year: int) -> float:
    began_s = time.monotonic()
    page.evaluate(f"location.hash = 'history/{year}'")
    page.wait_for_selector(f"#months a[href='#history/{year}-12']")
    return time.monotonic() - began_s


def start_campus(stack: ExitStack) -> LiveSite:
    folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    influxd = stack.enter_context(Influxd(folder / "influxd"))
    mosquitto = stack.enter_context(Mosquitto(folder / "mosquitto"))
    campus = LiveSite(folder, campus_text(influxd.port, mosquitto.port))
    stack.enter_context(campus.simulator)
    eventually(lambda: "Running." in campus.simulator.log_path.read_text(), START_WITHIN_S)
    write_years(campus)
    stack.enter_context(campus.daemon)
    eventually(lambda: campus.mode() == "normal", START_WITHIN_S)
    return campus


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--pages", type=int, default=20)
    parser.add_argument("--seconds", type=int, default=60, help="how long to watch them")
    given = parser.parse_args()
    with ExitStack() as stack:
        campus = start_campus(stack)
        daemon = psutil.Process(campus.daemon.popen.pid)
        os.nice(10)  # the browsers stand in for other machines, which would take none of the gateway's CPU
        window = stack.enter_context(chromium("--renderer-process-limit=4")).new_context()
        browsing, years = window.new_page(), range(date.today().year - 4, date.today().year - 1)
        browsing.goto(campus.url)
        browsing.wait_for_selector("#mode")
        overruns_before = campus.status()["tick"]["overruns"]
        used_s = sum(daemon.cpu_times()[:2])
        slowest_s = max(open_year_s(browsing, year) for year in years)
        year_cpu_s = (sum(daemon.cpu_times()[:2]) - used_s) / len(years)
        for _ in trange(given.pages - 1, desc="opening pages", file=sys.stderr, disable=None):
            window.new_page().goto(campus.url)

        daemon.cpu_percent()
        for second in trange(given.seconds, desc="watching", file=sys.stderr, disable=None):
            time.sleep(1)
            if second % 10 == 0:
                open_year_s(browsing, years[second // 10 % len(years)])
        cpu_percent, tick = daemon.cpu_percent(), campus.status()["tick"]
        live = sum(page.is_visible("#mode") and page.is_hidden("#stale") for page in window.pages)

        print("| figure | measured |\n|---|---|")
        print(f"| Opening a year, with one page open: the slowest of {len(years)} | {slowest_s:.2f} s |")
        print(f"| The daemon's CPU time for each | {year_cpu_s:.2f} s |")
        print(f"| Pages showing live data at the end | {live} of {given.pages} |")
        print(f"| 99th percentile of {tick['count']} ticks | {tick['p99_s'] * 1000:.1f} ms |")
        print(f"| Ticks of over half a second, before the first year was opened | {overruns_before} |")
        print(f"| The same, from then on | {tick['overruns'] - overruns_before} |")
        print(f"| The daemon's CPU | {cpu_percent:.1f}% of a core |")
        print(f"| The daemon's memory | {daemon.memory_info().rss / 1e6:.0f} MB |")


if __name__ == "__main__":
    main()
