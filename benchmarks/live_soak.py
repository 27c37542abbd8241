"""An hour of random faults in real time: `ems run` and `ems simulate` as processes, InfluxDB and Mosquitto.

The truth comes from witnesses: a twin of each meter, which only the simulators know of and no fault strikes.
"""

import random
import resource
import signal
import sys
import time
from collections import Counter
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from functools import partial

import click
import pandas as pd
import psutil
from tqdm import trange

from ems.daemon.operator.api_client import ApiClient
from ems.daemon.state.database import read_windows
from ems.errors import EmsError
from ems.steps import STEP_S
from harness import mishaps
from harness.influx import new_database
from harness.listener import Listener
from harness.processes import LiveSite, Process
from harness.programs import eventually
from harness.scratch import scratch_folder
from harness.sites import CAMPUS
from simulators.influx import Database
from simulators.servers import Influxd, Mosquitto, free_port

DEVICE_FAULT_EVERY_S, PROCESS_FAULT_EVERY_S = 120, 75
CALM_S = 90
"""At each end of the run."""
SPARED_SHARE = 1 / 3
"""In this last part of the run the daemon is not restarted, since that would hide a leak."""
DEVICES = (
    ("load", mishaps.METER),
    ("load", mishaps.SLOW_FEED),
    ("pv", mishaps.METER + mishaps.COUNTER),
    ("battery_soc", mishaps.GAUGE),
    *((name, mishaps.BATTERY) for name in ("battery", "east", "west")),
)
# A meter shares its power with its witness, so the daemon's file has a ratio of 2.
WIRING = """
[influxdb]
url = "{influx_url}"
database = "{database}"
[battery_readings]
power = {{ measurement = "battery", field = "power_kw", unit = "kW" }}
soc = {{ measurement = "battery", field = "soc_percent", unit = "%" }}
[modbus]
units = [
    {{ name = "east", host = "127.0.0.1", port = {ports[0]}, power_kw = 600, capacity_kwh = 840 }},
    {{ name = "west", host = "127.0.0.1", port = {ports[1]} }},
]
[mqtt]
host = "127.0.0.1"
port = {mqtt_port}
[web]
host = "127.0.0.1"
port = {ports[2]}
[[meters]]
name = "load"
role = "load"
influxdb = {{ measurement = "meter", field = "load_kw", unit = "kW", ratio = {ratio} }}
modbus = {{ host = "127.0.0.1", port = {ports[3]}, profile = "eastron-sdm630", ratio = {ratio} }}
[[meters]]
name = "pv"
role = "pv"
influxdb = {{ measurement = "meter", field = "pv_kwh", unit = "kWh", ratio = {ratio} }}
"""
WITNESS = """
[[meters]]
name = "{role} witness"
role = "{role}"
influxdb = {{ measurement = "witness", field = "{role}_kw", unit = "kW", ratio = 0.5 }}
"""


def write_load(path):
    """It has been low until now, and is then over the contract, by more in some windows than in others."""
    now = pd.Timestamp.now(UTC).floor("15min")
    times = pd.date_range(now - timedelta(days=9), now + timedelta(days=2), freq="15min", name="time")
    load_kw = [(860, 940, 900)[step % 3] if time >= now else 500 for step, time in enumerate(times)]
    pd.DataFrame({"load_kw": load_kw, "pv_kw": 40.0}, times).to_csv(path)


def fault_flags(draw, seconds):
    flags, after_s = [], CALM_S
    while (after_s := after_s + round(draw.expovariate(1 / DEVICE_FAULT_EVERY_S))) < seconds - CALM_S:
        device, kinds = draw.choice(DEVICES)
        fault = draw.choice(kinds).draw(draw, device, after_s)
        amount = "" if fault.amount is None else f",amount={fault.amount}"
        length_s = min(fault.duration_s, seconds - CALM_S - after_s)
        flags += ["--fault", f"{fault.kind},on={device},after={after_s}s,for={length_s}s{amount}"]
    return flags


class Saboteur:
    """Strikes the processes. Each deed returns what undoes it, if anything must."""

    def __init__(self, live, influxd, mosquitto, draw):
        self._live, self._influxd, self._mosquitto, self._draw = live, influxd, mosquitto, draw
        self._undo, self._deck = {}, []
        self.done, self.killed_s, self.started_s = Counter(), [], []
        self.may_restart = True

    def strike(self):
        """From a shuffled deck, so that even a short run has every deed."""
        if not self._deck:
            self._deck = [self.kill_daemon] * 3 + [self.reload, self.fill_disk, self.back_up]
            self._deck += [
                self.kill_influxdb,
                self.hang_influxdb,
                self.kill_broker,
                self.pause,
                self.schedule,
            ]
            self._draw.shuffle(self._deck)
        deed = self._deck.pop()
        if deed in self._undo or self.kill_daemon in self._undo:
            self._deck.insert(0, deed)
        elif self.may_restart or deed not in (self.kill_daemon, self.reload):
            time.sleep(self._draw.random())  # at any instant of a tick
            with suppress(EmsError):  # the daemon is still starting, and takes no command
                if undo := deed():
                    self._undo[deed] = time.time() + self._draw.uniform(5, CALM_S - 15), undo
                self.done[deed.__name__.replace("_", " ")] += 1

    def mend(self):
        for deed in [deed for deed, (due_s, _) in self._undo.items() if due_s <= time.time()]:
            self._undo.pop(deed)[1]()

    def kill_daemon(self):
        self._live.daemon.kill()
        self.killed_s.append(time.time())
        return self._start_daemon

    def _start_daemon(self):
        self.started_s.append(time.time())
        self._live.daemon.start()

    def reload(self):
        ApiClient(self._live.site).status()
        self._live.daemon.popen.send_signal(signal.SIGHUP)

    def fill_disk(self):
        """For the daemon alone: the kernel refuses its every write to a file."""
        limit = partial(resource.prlimit, self._live.daemon.popen.pid, resource.RLIMIT_FSIZE)
        before = limit((0, resource.RLIM_INFINITY))
        popen = self._live.daemon.popen
        return lambda: popen.poll() is None and limit(before)

    def back_up(self):
        folder = self._live.config.parent
        copy = folder / f"backup-{time.time():.0f}"
        Process(folder, "backup", "--config", self._live.config, "--out", copy).start().popen.wait()

    def kill_influxdb(self):
        self._influxd.kill()
        return self._influxd.start

    def hang_influxdb(self):
        self._influxd.pause()
        return self._influxd.resume

    def kill_broker(self):
        self._mosquitto.kill()
        return self._mosquitto.start

    def pause(self):
        ApiClient(self._live.site).command("PUT", "pause", duration_s=self._draw.randint(5, 60))

    def schedule(self):
        ApiClient(self._live.site).command("POST", "events", kind="reserve", soc_percent=30, duration_s=300)


def holdings(process):
    return process.memory_info().rss / 1e6, process.num_fds(), process.num_threads()


def endure(live, saboteur, draw, seconds):
    """Returns what the last daemon held, each second of the part that it was spared."""
    held, began_s, next_s = [], time.time(), CALM_S
    for second in trange(seconds, desc="seconds", file=sys.stderr, mininterval=30):
        time.sleep(max(began_s + second - time.time(), 0))
        saboteur.mend()
        saboteur.may_restart = second < (1 - SPARED_SHARE) * seconds - 2 * CALM_S
        if next_s <= second < seconds - 2 * CALM_S:
            next_s = second + draw.expovariate(1 / PROCESS_FAULT_EVERY_S)
            saboteur.strike()
        if live.daemon.popen.poll() not in (None, -signal.SIGKILL):
            sys.exit(f"The daemon ended by itself:\n{live.daemon.log_path.read_text()[-3000:]}")
        if second >= (1 - SPARED_SHARE) * seconds:
            held.append(holdings(psutil.Process(live.daemon.popen.pid)))
    return held


def series(database, measurement, field, since_s):
    rows = database.query(f"SELECT {field} FROM {measurement} WHERE time >= {since_s:.0f}s")
    return pd.Series(dict(rows), dtype=float)


def read_truth(database, since_s):
    read = partial(series, database, since_s=since_s)
    # A witness with a ratio of 0.5 writes twice its half.
    net_kw = read("witness", "load_kw") - read("witness", "pv_kw")
    truth = pd.DataFrame({"net_kw": net_kw, "battery_kw": read("battery", "power_kw")}).dropna()
    return truth.assign(
        grid_kw=truth["net_kw"] - truth["battery_kw"], soc=read("battery", "soc_percent") / 100
    )


def judge(live, saboteur, truth, database, heard):
    """Returns the figures, and whether each invariant held."""
    site, since_s = live.site, truth.index[0]
    windows = truth.groupby((truth.index - 1) // STEP_S * STEP_S)["grid_kw"].agg(["mean", "size"])
    true_kw = windows["mean"][windows["size"] == STEP_S]
    rows = read_windows(live.config.parent / "state" / site.slug)
    recorded_kw = pd.Series({at: rows[at].demand_kw for at in true_kw.index if at in rows}, dtype=float)
    known = {at for at in true_kw.index if at in rows and rows[at].grid_kw is not None}
    sent = series(database, "ems_window", "grid_kw", since_s - STEP_S)
    dead = [
        truth["battery_kw"].loc[killed_s + site.modbus.revert_s + 10 : started_s]
        for killed_s, started_s in zip(saboteur.killed_s, saboteur.started_s, strict=True)
    ]
    most_kw = truth["net_kw"].rolling(30, min_periods=1).max() + 0.01 * site.size_kw
    setpoints = [each for each in heard if each.name == "setpoint"]
    logs = "".join(path.read_text() for path in live.config.parent.glob("*.log"))
    copies = list(live.config.parent.glob("backup-*/backup.json"))
    held = {
        "power within its limit": truth["battery_kw"].abs().max() <= site.battery.power_kw,
        "state of charge within its limits": truth["soc"]
        .dropna()
        .between(site.battery.soc_min - 0.002, site.battery.soc_max + 0.002)
        .all(),
        "no export past the last half minute's load": (truth["battery_kw"] <= most_kw).all(),
        "the battery rests while the daemon is dead": not any(each.any() for each in dead),
        "the recorded peak is true to 1%": abs(recorded_kw.max() / true_kw.max() - 1) <= 0.01,
        "every known window is in InfluxDB": known <= set(sent.index),
        "no expired setpoint on MQTT": all(
            each.time_s < datetime.fromisoformat(each.payload["valid_until"]).timestamp()
            for each in setpoints
        ),
        "every backup was taken": len(copies) == saboteur.done["back up"],
        "no file was damaged": not list(live.config.parent.glob("state/*/*damaged*")),
        "no traceback": "Traceback" not in logs,
        "in control at the end": live.mode() in ("normal", "degraded"),
    }
    figures = {
        "Time with the battery at work": f"{(truth['battery_kw'] != 0).mean():.0%}",
        "Each whole window, as recorded and in truth, kW": ", ".join(
            f"{recorded_kw.get(at, float('nan')):.1f} and {kw:.1f}" for at, kw in true_kw.items()
        ),
        "Setpoints heard on MQTT": f"{len(setpoints):,}",
    }
    return figures, held


@click.command()
@click.option("--minutes", default=60, type=click.IntRange(32), help="It must see a whole window.")
@click.option("--seed", default=0)
def main(minutes: int, seed: int) -> None:
    draw, seconds = random.Random(seed), 60 * minutes
    with (
        scratch_folder() as folder,
        Influxd(folder / "influxd") as influxd,
        Mosquitto(folder / "mqtt") as mqtt,
    ):
        database = Database(influxd.url, new_database(influxd.url))
        ports = [free_port() for _ in range(4)]
        wiring = partial(
            WIRING.format, influx_url=influxd.url, database=database.name, mqtt_port=mqtt.port, ports=ports
        )
        plant = f'state_directory = "{folder}/state"\n' + CAMPUS.read_text().split("# ---- Wiring")[0]
        live, simulated = LiveSite(folder, plant + wiring(ratio=2)), folder / "simulated.toml"
        simulated.write_text(
            plant + wiring(ratio=1) + WITNESS.format(role="load") + WITNESS.format(role="pv")
        )
        write_load(folder / "load.csv")
        faults = fault_flags(draw, seconds)
        flags = ["--replay", folder / "load.csv", "--history-weeks", 1, "--soc-percent", 80, *faults]
        saboteur = Saboteur(live, influxd, mqtt, draw)
        with (
            Listener(mqtt.port) as listener,
            Process(folder, "simulate", "--config", simulated, *flags) as sim,
        ):
            eventually(lambda: "Running." in sim.log_path.read_text() or sim.popen.poll(), 300)
            if sim.popen.poll():
                sys.exit(sim.log_path.read_text())
            with live.daemon:
                began_s = time.time()
                held = endure(live, saboteur, draw, seconds)
                figures, kept = judge(live, saboteur, read_truth(database, began_s), database, listener.heard)
                tick = live.status()["tick"]

    broken = [name for name, holds in kept.items() if not holds]
    (first_mb, *first), (last_mb, *last) = held[0], held[-1]
    deeds = ", ".join(f"{name} {count}" for name, count in sorted(saboteur.done.items()))
    rows = {
        f"Faults of devices in {minutes} minutes": len(faults) // 2,
        "Done to the processes": deeds,
        f"Invariants broken, of {len(kept)}": ", ".join(broken) or "none",
        **figures,
        f"Memory over the last {len(held) / 60:.0f} minutes": f"{first_mb:.0f} to {last_mb:.0f} MB",
        "Open files and threads": " and ".join(f"{a} to {b}" for a, b in zip(first, last, strict=True)),
        "Ticks that overran, since the last start": f"{tick['overruns']} of {tick['count']:,}",
    }
    print("| figure | measured |\n|---|---|")
    print("\n".join(f"| {name} | {figure} |" for name, figure in rows.items()))
    sys.exit(bool(broken))


if __name__ == "__main__":
    main()
