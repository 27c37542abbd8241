"""The peak that the whole daemon holds with batteries that fade, drop out or misbehave."""

import pandas as pd

from harness.rig import Rig
from harness.scratch import scratch_folder
from harness.sites import TAIPEI, at, campus_site
from simulators.faults import Fault, Kind

PEAK_DAY = "2025-06-03"
TWO_UNITS = {"units": [{"name": "east"}, {"name": "west", "unit_id": 2}]}
# Each strikes at 10:20: the fault, the device, its seconds, and the keys of [modbus].
CASES = {
    "one sound battery": (None, "", 0, {}),
    "two units": (None, "", 0, TWO_UNITS),
    "two units, one cut off for an hour": (Kind.OFFLINE, "east", 3600, TWO_UNITS),
    "two units, one tripped for good": (Kind.TRIP, "east", 86400, TWO_UNITS),
    "a setpoint stuck for a minute": (Kind.STUCK_SETPOINT, "battery", 60, {}),
    "standby, with start = true": (Kind.STANDBY, "battery", 86400, {"start": True}),
    "power that tapers": (Kind.TAPER, "battery", 86400, {}),
}


def daily_peak(peak_kw):
    times = pd.date_range("2025-04-01", "2025-06-10", freq="15min", tz=TAIPEI)
    return pd.DataFrame(
        {"load_kw": [peak_kw if 10 <= each.hour < 12 else 600 for each in times], "pv_kw": 0.0}, times
    )


def peak_day(kind, device, seconds, modbus):
    site = campus_site(direct_meters=False, modbus=modbus)
    rig = Rig(daily_peak(900), at(f"{PEAK_DAY} 09:30"), site=site, history_days=28).start()
    if kind:
        rig.campus.inject(Fault(kind, device, at(f"{PEAK_DAY} 10:20"), seconds))
    seconds = rig.run(2.75 * 3600)
    return max(each.demand_kw for each in rig.utility.windows), min(each.soc for each in seconds)


def faded():
    """The week of learning lies in May, so that June's peak is not set by it."""
    site = campus_site(direct_meters=False)
    rig = Rig(daily_peak(1080), at("2025-05-25 00:00"), site=site, history_days=28).start()
    rig.inject(Kind.FADE, "battery")
    rig.tick_s = 5
    rig.run(7 * 86400)
    rig.utility.windows.clear()
    rig.run(9.5 * 3600)
    rig.tick_s = 1
    seconds = rig.run(2.75 * 3600)
    print(rig.alarms.get("battery_drift"))
    return max(each.demand_kw for each in rig.utility.windows), min(each.soc for each in seconds)


def main():
    print("| case | peak, kW | lowest charge |\n|---|---|---|")
    for name, case in {**CASES, "faded to 70%, a peak of 1,080 kW, after a week": None}.items():
        with scratch_folder():
            peak_kw, soc = peak_day(*case) if case else faded()
        print(f"| {name} | {peak_kw:.0f} | {soc:.1%} |", flush=True)


if __name__ == "__main__":
    main()
