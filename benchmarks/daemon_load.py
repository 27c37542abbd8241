"""The real daemon in real time, with a year of history: its memory, CPU, tick and step response."""

import multiprocessing
import random
import sys
import threading
import time
import urllib.request
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import psutil

from ems.daemon.operator.api_client import ApiClient
from ems.daemon.runtime.logs import configure_logs
from ems.daemon.service import Service
from ems.forecast import History
from ems.planner import Planner
from ems.simulation import SimulatedSite
from ems.site import load_site
from harness.listener import Listener
from harness.processes import LiveSite
from harness.scratch import scratch_folder
from harness.sites import TAIPEI, campus_text
from simulators.servers import Influxd, Mosquitto
from simulators.synthetic import synthetic

HISTORY = timedelta(days=365)
WATCH_S = 100
STEPS, STEP_KW = 10, 150
STATEMENTS = 10
PATIENCE_S = 600


def load_year() -> pd.DataFrame:
    today = datetime.now(TAIPEI).date()
    return synthetic("campus", today - HISTORY - timedelta(days=1), today + timedelta(days=2), TAIPEI)


def run_while(site: SimulatedSite, condition: Callable[[], object], longest_s: float = PATIENCE_S) -> None:
    end_s = time.monotonic() + longest_s
    while condition() and time.monotonic() < end_s:
        if time.time() >= site.campus.now + 1:
            site.step_to(time.time())
        time.sleep(0.02)


def wait_for_history(site: SimulatedSite, live: LiveSite) -> None:
    """Each span of history that is read brings a plan, so a quiet log means that all are in."""
    plans = 0
    while plans < (plans := len(live.daemon.events("plan"))):
        run_while(site, lambda: True, 20)


def step_response_s(site: SimulatedSite, listener: Listener) -> float:
    """From a rise in load at a random instant to the setpoint, on MQTT, that has followed it halfway."""
    site.campus.extra_load_kw = 0
    run_while(site, lambda: True, 5 + random.random())
    halfway_kw = listener.on("setpoint")[-1]["power_kw"] + STEP_KW / 2
    site.campus.extra_load_kw, began_s = STEP_KW, time.time()
    run_while(site, lambda: listener.on("setpoint")[-1]["power_kw"] < halfway_kw, 20)
    return time.time() - began_s


def ask_for_statements(live: LiveSite, took_s: list[float]) -> None:
    """Each differs from the last, so that none comes from the cache."""
    url = f"{live.url}/statement?month={live.status()['month']['label']}"
    for number in range(STATEMENTS):
        began_s = time.monotonic()
        with urllib.request.urlopen(f"{url}&utility_kwh={number}", timeout=PATIENCE_S):
            took_s.append(time.monotonic() - began_s)


def run_while_planning(config: Path) -> None:
    """A plan is over in a blink, so a thread plans from scratch without pause, and every tick meets one."""
    plant, history = load_site(config).plant(), History(TAIPEI)
    history.record(load_year().iloc[: -3 * 96])

    def plan_forever() -> None:
        while True:
            Planner(plant, history, measure_gap=True).plan(datetime.now(UTC), 0.5, 400.0, np.zeros(1))

    threading.Thread(target=plan_forever, daemon=True).start()
    configure_logs(least="error")
    Service(config, dry_run=False).run()


def main() -> None:
    with (
        scratch_folder() as folder,
        Influxd(folder / "influxd") as influxd,
        Mosquitto(folder / "broker") as broker,
        Listener(broker.port) as listener,
    ):
        live = LiveSite(folder, campus_text(influxd.port, broker.port), env={"STATE_DIRECTORY": str(folder)})
        with SimulatedSite(live.site, load_year(), time.time(), soc=0.8) as site:
            print("Writing a year of history, then watching for about five minutes", file=sys.stderr)
            site.write_history(HISTORY)
            with live.daemon:
                process = psutil.Process(live.daemon.popen.pid)
                run_while(site, lambda: not listener.on("plan"))
                wait_for_history(site, live)
                process.cpu_percent()
                run_while(site, lambda: True, WATCH_S)
                cpu_percent, quiet = process.cpu_percent(), live.status()["tick"]
                ApiClient(live.site).command("PUT", "override", power_kw=1000, duration_s=20 * STEPS)
                run_while(site, lambda: True, 5)
                responses_s = [step_response_s(site, listener) for _ in range(STEPS)]
                statements_s: list[float] = []
                asking = threading.Thread(target=ask_for_statements, args=(live, statements_s))
                asking.start()
                run_while(site, asking.is_alive)
                reporting = live.status()["tick"]
                status = Path(f"/proc/{process.pid}/status").read_text()
                peak_mb = int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6
            busy = multiprocessing.get_context("spawn").Process(
                target=run_while_planning, args=(live.config,)
            )
            busy.start()
            try:
                run_while(site, lambda: not live.status())
                run_while(site, lambda: True, WATCH_S)
                planning = live.status()["tick"]
            finally:
                busy.kill()

    print("| figure | measured |\n|---|---|")
    print(f"| Memory at its highest | {peak_mb:.0f} MB |")
    print(f"| CPU, once history is read | {cpu_percent:.1f}% of a core |")
    print(f"| Tick, 99th percentile | {1000 * quiet['p99_s']:.1f} ms |")
    print(f"| The same while planning without pause | {1000 * planning['p99_s']:.1f} ms |")
    print(f"| The same, with {STATEMENTS} statements made too | {1000 * reporting['p99_s']:.1f} ms |")
    print(f"| A statement from the page | {np.median(statements_s):.1f} s |")
    response = f"{np.mean(responses_s):.2f} s, at worst {max(responses_s):.2f} s"
    print(f"| From a load step to the setpoint, mean of {STEPS} | {response} |")


if __name__ == "__main__":
    main()
