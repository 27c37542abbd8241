"""Judges readings against each other: two routes to one meter, the battery's energy, the site's balance."""

from collections.abc import Iterator
from datetime import datetime

import numpy as np
import pandas as pd

from ems.battery.learning import CAPACITY_SHARES
from ems.check.findings import Finding, failed, kw, ok, warning
from ems.check.signs_and_units import (
    LARGER_UNIT,
    SMALLER_UNIT,
    WINDOWS_IN_MOST_OF_A_DAY,
    change_unit,
    turn_round,
)
from ems.check.watch import INFLUXDB, MODBUS, MQTT, Track, usable
from ems.control.charge import STUCK_AFTER_SOC
from ems.site import Site
from ems.steps import STEP_H
from ems.telemetry.samples import BATTERY, SOC

NOISE_SHARE = 0.03
LEAST_SOC_MOVE = 0.02
# Efficiencies that are only guessed explain a gap of up to this factor.
CAPACITY_SLACK = 1.25
DAYLIGHT_HOURS = range(4, 22)


def check_balance(site: Site, tracks: list[Track], now: datetime) -> Iterator[Finding]:
    """For readings that have each passed on their own."""
    routes = {(track.name, track.route): track for track in tracks}
    for track in tracks:
        if track.route == INFLUXDB and (
            direct := routes.get((track.name, MODBUS)) or routes.get((track.name, MQTT))
        ):
            yield from _compare_routes(site, track, direct)
    by_name = usable(tracks)
    if BATTERY in by_name and SOC in by_name:
        yield from _check_battery_energy(site, by_name[BATTERY], by_name[SOC])
    if site.has_grid_meter and by_name.keys() >= {BATTERY, *(meter.name for meter in site.meters)}:
        yield from _check_grid_sign(site, by_name, now)


def _compare_routes(site: Site, stored: Track, direct: Track) -> Iterator[Finding]:
    if stored.role == SOC:
        if abs(stored.value - direct.value) > NOISE_SHARE:
            yield failed(SOC, f"InfluxDB says {stored.value:.1%}, but the battery says {direct.value:.1%}")
        return
    larger_kw, noise_kw = max(abs(stored.value), abs(direct.value)), NOISE_SHARE * site.size_kw
    if abs(stored.value - direct.value) <= max(noise_kw, 0.2 * larger_kw):
        return
    both = f"InfluxDB says {kw(stored.value)}, but {direct.route} says {kw(direct.value)}"
    ratio = stored.value / direct.value if direct.value else 0
    if -2 < ratio < -0.5:
        yield failed(stored.name, f"{both}: the sign of one of them is reversed")
    elif 500 < abs(ratio) < 2000 or 1 / 2000 < abs(ratio) < 1 / 500:
        units = SMALLER_UNIT if abs(ratio) > 1 else LARGER_UNIT
        yield failed(stored.subject, f"{both}: {change_unit(stored, units)}")
    elif ratio and not 1 / 4 < abs(ratio) < 4:
        smaller, times = (stored, 1 / abs(ratio)) if abs(ratio) < 1 else (direct, abs(ratio))
        advice = f"if they are one meter, {smaller.route}'s needs about ratio = {times:.3g}"
        yield warning(stored.name, f"{both}; {advice}")
    else:
        yield warning(stored.name, f"{both}; unless it has just changed, these are not the same meter")


def _check_battery_energy(site: Site, power: Track, soc: Track) -> Iterator[Finding]:
    """Discharging must lower the state of charge, and by about the energy given."""
    past = pd.DataFrame({"power_kw": power.past, "soc": soc.past}).dropna()[:-1]  # the last is still open
    step = pd.Timedelta(hours=STEP_H)
    is_adjacent = np.diff(past.index) == step
    moved = np.diff(past["soc"].to_numpy())[is_adjacent]
    power_kw = past["power_kw"].rolling(2).mean().to_numpy()[1:][is_adjacent]
    expected = site.battery.soc_change(power_kw, STEP_H)
    if (np.abs(expected[moved == 0]) > STUCK_AFTER_SOC).any():
        yield warning(SOC, "has stood still while the battery moved; control then counts the charge itself")
    if np.abs(moved).sum() < LEAST_SOC_MOVE or np.abs(moved).max() < LEAST_SOC_MOVE / 4:
        yield warning(BATTERY, "it has not been seen to move, so its sign is untested; see --exercise-kw")
        return
    ratio = float(expected @ moved / (moved @ moved))
    if ratio < -0.3:
        yield failed(power.subject, f"it charges when it claims to discharge: {turn_round(site, power)}")
    elif 1 / 3000 < abs(ratio) < 1 / 300:
        yield failed(power.subject, f"too little for its change in charge: {change_unit(power, LARGER_UNIT)}")
    elif not 1 / CAPACITY_SLACK < ratio < CAPACITY_SLACK:
        advice = "check the scale of each"
        if CAPACITY_SHARES[0] < ratio < 1 / CAPACITY_SHARES[0]:
            advice = f"if both are right, set capacity_kwh = {ratio * site.battery.capacity_kwh:.0f}"
        yield warning(BATTERY, f"its power explains {ratio:.0%} of its change in charge; {advice}")
    else:
        yield ok(BATTERY, "its power and its state of charge agree over the last day")


def _check_grid_sign(site: Site, tracks: dict[str, Track], now: datetime) -> Iterator[Finding]:
    """Import, discharge and generation add up to the load, which cannot be negative."""
    parts = [track for track in tracks.values() if track.role != SOC]
    past_kw = pd.DataFrame({track.name: track.past for track in parts}).dropna().sum(axis=1)
    load_kw = sum(track.value for track in parts)
    is_negative = [
        each_kw + _unmetered_kw(site, time) < -NOISE_SHARE * site.size_kw
        for time, each_kw in zip([*past_kw.index, now], [*past_kw, load_kw], strict=True)
    ]
    grids = [track for track in parts if track.role == "grid"]
    is_exporting = sum(track.value for track in grids) < -NOISE_SHARE * site.size_kw
    if is_negative[-1] or np.mean(is_negative) > 0.2:
        advice = turn_round(site, grids[0]) if len(grids) == 1 else "the sign of a grid meter is reversed"
        yield failed(grids[0].subject, f"the site would export more than it generates: {advice}")
    elif is_exporting and len(past_kw) < WINDOWS_IN_MOST_OF_A_DAY:
        yield warning(
            grids[0].subject, "shows export; unless the site is exporting now, its sign is reversed"
        )
    else:
        yield ok("balance", f"grid, battery and generation add up to a load of {kw(load_kw)}")


def _unmetered_kw(site: Site, time: datetime) -> float:
    """The most that generators without a meter could be giving."""
    roles = {meter.role for meter in site.meters}
    has_sun = "pv" not in roles and time.astimezone(site.zone).hour in DAYLIGHT_HOURS
    return has_sun * site.pv.rating_kw + (site.wind.rated_kw if site.wind and "wind" not in roles else 0)
