"""A day with one peak that can be held, on the meters, loggers and batteries that sites really have."""

from dataclasses import dataclass, field

from ems.simulation.rig import Rig
from harness.sites import at, campus_site, loads
from simulators.faults import Kind

DAY = "2025-06-03"
TIDY_PEAK_KW = 744
FADED_PEAK_KW = 780
"""The least that 70% of the capacity can hold through two hours of 1,080 kW, from full."""


def series(name, **keys):
    return {"measurement": "meter", "field": "power", "tags": {"meter": name}, "unit": "kW"} | keys


def stored(name, role=None, **keys):
    return {"name": name, "role": role or name, "influxdb": series(name, **keys)}


def published(name, **keys):
    return {"name": name, "role": name, "mqtt": {"topic": f"meters/{name}", "unit": "W"} | keys}


def polled(name, profile):
    return {"name": name, "role": name, "modbus": {"host": "127.0.0.1", "port": 5021, "profile": profile}}


def each(kind, amount, *devices):
    return tuple((kind, device, amount) for device in devices)


def telegraf(*devices):
    return each(Kind.SLOW, 10, *devices) + each(Kind.BATCHED, 10, *devices)


@dataclass(frozen=True)
class Case:
    meters: tuple = (stored("load"), stored("pv"))
    faults: tuple = ()
    """From the start: a kind, a device and an amount."""
    in_peak: tuple = ()
    """The same, from five minutes into the peak, and perhaps with a duration."""
    tables: dict = field(default_factory=dict)
    pv_kw: float = 0
    peak_hour: int = 10
    noise: float = 0.01
    utility_offset_s: int | None = None
    allowed_share: float = 0.02


GRID, OWN = (stored("grid"),), ("battery_power", "battery_soc")
PHASES = {"field": ["p1", "p2", "p3"], "unit": "W"}
BOTH_WAYS = {"field": "import", "export_field": "export"}

CASES = {
    "tidy meters": Case(),
    "Telegraf's pace": Case(faults=telegraf("load", "pv", *OWN)),
    "Telegraf's pace, grid meter": Case(GRID, telegraf("grid", *OWN)),
    "load every 30 s": Case(faults=each(Kind.SLOW, 30, "load")),
    "load every 60 s": Case(faults=each(Kind.SLOW, 60, "load")),
    "grid every 60 s": Case(GRID, each(Kind.SLOW, 60, "grid")),
    "PV on change, peak after dark": Case((stored("load"), stored("pv", on_change=True)), peak_hour=19),
    "PV silent, peak after dark": Case(faults=each(Kind.STALL, None, "pv"), peak_hour=19),
    "grid on change, in steps of 5 kW": Case(
        (stored("grid", on_change=True),), each(Kind.SLOW, 10, "grid") + each(Kind.COARSE, 5, "grid")
    ),
    "steps of 24 kW, steady load": Case(faults=each(Kind.COARSE, 24, "load"), noise=0.002),
    "steps of 24 kW, grid meter": Case(GRID, each(Kind.COARSE, 24, "grid"), noise=0.002),
    "Wh counter that rolls over": Case(
        (stored("load", unit="Wh"),), telegraf("load") + each(Kind.ROLL_OVER, 100, "load")
    ),
    "kWh counter in whole kWh, reset": Case(
        (stored("load", unit="kWh"),),
        telegraf("load") + each(Kind.COARSE, 1, "load"),
        ((Kind.RESET, "load", None, 15),),
    ),
    "MWh counter in steps of 10 kWh": Case((stored("load", unit="MWh"),), each(Kind.COARSE, 10, "load")),
    "grid import and export counters": Case(
        (stored("grid", unit="kWh", **BOTH_WAYS),), telegraf("grid") + each(Kind.COARSE, 0.1, "grid")
    ),
    "grid counter in whole kWh every 60 s": Case(
        (stored("grid", unit="kWh"),), each(Kind.SLOW, 60, "grid") + each(Kind.COARSE, 1, "grid")
    ),
    "grid import and export fields": Case((stored("grid", **BOTH_WAYS),)),
    "three phases behind a ratio of 120": Case((stored("load", ratio=120, **PHASES),)),
    "MQTT every 10 s": Case(
        (published("grid", path="em.power"),), each(Kind.SLOW, 10, "grid"), tables={"influxdb": None}
    ),
    "Modbus, refreshed every 10 s": Case(
        (polled("grid", "eastron-sdm630"),), each(Kind.SLOW, 10, "grid"), tables={"influxdb": None}
    ),
    "dead meter on 50 kW of PV": Case(faults=each(Kind.OFFLINE, None, "pv"), pv_kw=50, allowed_share=0.05),
    "one of three load meters dies": Case(
        tuple(stored(name, "load") for name in "abc"), in_peak=each(Kind.OFFLINE, None, "c")
    ),
    "grid meter, and no battery power": Case(GRID, in_peak=each(Kind.NAN, None, "battery_power")),
    "gauge sticks for ten points": Case(in_peak=each(Kind.STICK, 10, "battery_soc")),
    "gauge in whole percent": Case(faults=each(Kind.COARSE, 1, "battery_soc")),
    "gauge drops 6 points": Case(in_peak=each(Kind.OFFSET, -6, "battery_soc")),
    "gauge reads 0 for a minute": Case(in_peak=((Kind.SPIKE, "battery_soc", 0, 60),)),
    "meter lags 20 s": Case(faults=each(Kind.LAG, 20, "load")),
    "inverter answers after 20 s": Case(faults=each(Kind.DELAY, 20, "battery")),
    "inverter gives 5% less": Case(faults=each(Kind.WEAK, 0.95, "battery")),
    "windows 5 minutes late, by key": Case(tables={"window_offset_s": 300}),
    "windows 5 minutes late, by pulse": Case(tables={"window_pulse": {"topic": "eoi"}}, utility_offset_s=300),
}

TWO_UNITS = {"modbus": {"units": [{"name": "east"}, {"name": "west", "unit_id": 2}]}}
BATTERY_CASES = {
    "two units": Case(tables=TWO_UNITS),
    "two units, one cut off for an hour": Case(
        in_peak=((Kind.OFFLINE, "east", None, 3600),), tables=TWO_UNITS
    ),
    "two units, one ignores writes for an hour": Case(
        in_peak=((Kind.IGNORED_WRITE, "east", None, 3600),), tables=TWO_UNITS
    ),
    "a setpoint stuck for a minute": Case(in_peak=((Kind.STUCK_SETPOINT, "battery", None, 60),)),
    "standby, with start = true": Case(
        in_peak=((Kind.STANDBY, "battery", None),), tables={"modbus": {"start": True}}
    ),
    "power tapers over the last 40% of charge": Case(faults=((Kind.TAPER, "battery", 0.4),)),
}


@dataclass(frozen=True)
class Outcome:
    peak_kw: float
    recorded_kw: float
    idle_s: int
    """In the peak."""
    breaches: int
    """Seconds of export, or of a state of charge past its limits."""
    alarms: frozenset


def run(case, before_s=1800, peak_s=7200, after_s=900, step_s=1, history_days=14, **tables):
    """The load is 600 kW, and 900 kW for two hours. The contract is 745 kW, and the battery starts at 80%."""
    site = campus_site(meters=list(case.meters), **case.tables | tables)
    rises, falls = (f"{DAY} {hour}:00" for hour in (case.peak_hour, case.peak_hour + 2))
    frame = loads({DAY: 600 + case.pv_kw, rises: 900 + case.pv_kw, falls: 600 + case.pv_kw}, pv_kw=case.pv_kw)
    rig = Rig(site, frame, at(rises) - before_s, history_days=history_days, noise=case.noise, step_s=step_s)
    if case.utility_offset_s is not None:
        rig.utility.offset_s = case.utility_offset_s
    for kind, device, amount in case.faults:
        rig.inject(kind, device, amount=amount)
    seconds = rig.start().run(before_s + 300)
    for kind, device, amount, *duration_s in case.in_peak:
        rig.inject(kind, device, *duration_s, amount=amount)
    in_peak = rig.run(peak_s - 300)
    alarms = frozenset(rig.alarms)
    seconds += in_peak + rig.run(after_s + 5)
    return _finish(rig, seconds, in_peak, alarms)


def run_faded(step_s=1, learning_days=7):
    """Two hours of 1,080 kW every day, on 70% of the stated capacity. Only the last day counts."""
    frame = loads({DAY: 600})
    frame.loc[frame.index.hour.isin((10, 11)), "load_kw"] = 1080
    rig = Rig(campus_site(), frame, at(DAY) - learning_days * 86400, history_days=14, step_s=60)
    rig.inject(Kind.FADE, "battery", amount=0.7)
    rig.start().run(learning_days * 86400)
    rig.utility.windows.clear()
    rig.run(9.5 * 3600)
    rig.campus.step_s = rig.tick_s = step_s
    before, in_peak = rig.run(2100), rig.run(6900)
    return _finish(rig, before + in_peak + rig.run(905), in_peak, frozenset(rig.alarms))


def _finish(rig, seconds, in_peak, alarms):
    battery, step_s = rig.site.battery, rig.campus.step_s
    lowest, highest = battery.soc_min - 0.002, battery.soc_max + 0.002
    outcome = Outcome(
        max(window.demand_kw for window in rig.utility.windows),
        rig.month_peak_kw,
        sum(second.setpoint_kw == 0 for second in in_peak) * step_s,
        sum(second.grid_kw < 0 or not lowest <= second.soc <= highest for second in seconds) * step_s,
        alarms,
    )
    rig.daemon.stop()
    return outcome
