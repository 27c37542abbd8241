"""Judges each reading on its own: is it there, fresh, in the right unit and the right way round?"""

from collections.abc import Iterator

from ems.check.feeds import misdescribed
from ems.check.findings import Finding, failed, kw, ok, warning
from ems.check.watch import INFLUXDB, MODBUS, Track
from ems.site import Site
from ems.telemetry.live import LOOK_BACK
from ems.telemetry.samples import BATTERY, SOC

# Shares of the power that a reading can be expected to reach.
TINY_SHARE = 0.002
NOISE_SHARE = 0.01
UNSCALED_SHARE = 0.1
SMALLER_UNIT = {"kW": "W", "MW": "kW", "kWh": "Wh", "MWh": "kWh"}
LARGER_UNIT = {smaller: larger for larger, smaller in SMALLER_UNIT.items()}
WINDOWS_IN_MOST_OF_A_DAY = 80


def judge(site: Site, track: Track) -> Finding:
    """The first thing that is wrong with it, or its value."""
    judge_value = _judge_soc if track.role == SOC else _judge_power
    doubts = (doubt for step in (misdescribed, _judge_presence, judge_value) for doubt in step(site, track))
    return next(doubts, None) or ok(track.subject, _describe(track))


def turn_round(site: Site, track: Track) -> str:
    if track.route != INFLUXDB and track.role == BATTERY:
        return "the sign is reversed; change the sign of power in the profile"
    meter = next((meter for meter in site.meters if meter.name == track.name), None)
    table = track.form or (meter and meter.polled)
    return f"the sign is reversed; set sign = {-getattr(table, 'sign', 1)}"


def change_unit(track: Track, units: dict[str, str]) -> str:
    unit = track.form.unit if track.form else ""
    if unit in units:
        return f'it looks like {units[unit]} where {unit} is configured; set unit = "{units[unit]}"'
    return "it looks 1,000 times off, as with W for kW; check its unit and scale"


def _describe(track: Track) -> str:
    value = f"{track.value:.1%}" if track.role == SOC else kw(track.value)
    if track.form and track.form.on_change:
        return f"{value}, standing until it next changes"
    return f"{value}, at most {track.age_s:.1f} s old" if track.route != MODBUS else value


def _judge_presence(site: Site, track: Track) -> Iterator[Finding]:
    if track.error:
        yield failed(track.subject, track.error)
    elif track.newest is None and track.past.empty:
        yield failed(
            track.subject, "no points in the last day; check the measurement, the field and the tags"
        )
    elif track.newest is None or track.age_s > LOOK_BACK.total_seconds():
        minutes = LOOK_BACK.total_seconds() / 60
        is_dark = track.role == "pv" and not (track.points and track.points[-1][1])
        advice = "; if it is silent while it gives nothing, set on_change = true" * is_dark
        yield failed(
            track.subject, f"no points in the last {minutes:.0f} minutes; the meter has stopped{advice}"
        )
    elif not track.values and track.points:
        yield warning(
            track.subject, "the counter has not yet moved enough to show a power; check again later"
        )
    elif not track.values:
        yield failed(track.subject, "holds no number")
    elif track.is_stale(site):
        limit = f"control.stale_after_s is {site.control.stale_after_s:g}"
        advice = "check it and its clock, or if it is written only when it changes, set on_change = true"
        yield failed(track.subject, f"is up to {track.age_s:.0f} s old, and {limit}; {advice}")


def _judge_soc(site: Site, track: Track) -> Iterator[Finding]:
    reads = f"reads {track.value:.1%}"
    is_stored = track.route == INFLUXDB
    if not 0 <= track.value <= 1:
        is_percent = is_stored and 1 < track.value <= 100 and track.form and track.form.unit != "%"
        advice = 'it looks like a percentage; set unit = "%"' if is_percent else "check its unit and scale"
        yield failed(track.subject, f"{reads}: {advice}")
    elif max([track.value, *track.past]) <= 0.01:
        advice = 'it looks like a fraction; set unit = "fraction"' if is_stored else "check its scale"
        yield (failed if track.value else warning)(track.subject, f"{reads}: unless it is empty, {advice}")


def _judge_power(site: Site, track: Track) -> Iterator[Finding]:
    size_kw, most_kw = _range_kw(site, track)
    # The second highest, since one absurd sample can carry off one window.
    peak_kw = max([abs(track.value), *track.past.abs().nlargest(2).iloc[1:]])
    is_generator = track.role in ("pv", "wind")
    reads = f"reads {kw(track.value)}"
    if peak_kw > most_kw:
        advice = change_unit(track, SMALLER_UNIT) if peak_kw > 10 * size_kw else "check its scale and rating"
        yield failed(
            track.subject, f"reaches {kw(peak_kw)}, where {kw(most_kw)} is the most expected: {advice}"
        )
    if track.role in ("load", "pv", "wind"):
        if track.value < -NOISE_SHARE * size_kw:
            yield failed(track.subject, f"{reads}: {turn_round(site, track)}")
        if track.value < NOISE_SHARE * size_kw and track.past.mean() < -NOISE_SHARE * size_kw:
            yield failed(track.subject, f"averaged {kw(track.past.mean())} today: {turn_round(site, track)}")
    if track.role != BATTERY and peak_kw < TINY_SHARE * size_kw:
        is_alone = sum(meter.role == track.role for meter in site.meters) == 1
        has_seen_sun = track.role == "pv" and len(track.past) >= WINDOWS_IN_MOST_OF_A_DAY
        if not peak_kw or (is_generator and not has_seen_sun):
            yield warning(track.subject, f"{reads}: too little to tell its sign and unit; check again later")
        is_sure = is_alone and (track.role != "grid" or len(track.past) > 4)
        advice = change_unit(track, LARGER_UNIT)
        yield (failed if is_sure else warning)(
            track.subject, f"stays under {kw(peak_kw)}: {advice}; or set the ratio of its transformers"
        )
    if track.role in ("load", "grid"):
        is_alone = len(site.wiring.names(track.role)) == 1
        if is_alone and peak_kw < UNSCALED_SHARE * size_kw and len(track.past) >= WINDOWS_IN_MOST_OF_A_DAY:
            advice = "if it is behind transformers that it has not been told of, set ratio to theirs"
            yield warning(track.subject, f"stays under {kw(peak_kw)} at a site of {kw(size_kw)}; {advice}")
        may_stand = track.form and (track.form.on_change or track.form.is_counter)
        numbers = {*track.values, *(number * track.form.factor for _, number in track.points if track.form)}
        if (
            not may_stand
            and len(track.values) > 3
            and len(set(track.values)) == 1
            and (len(numbers) == 1 or track.value != round(track.value))
        ):
            yield warning(
                track.subject, f"{reads} without any change; control takes a lasting value as frozen"
            )


def _range_kw(site: Site, track: Track) -> tuple[float, float]:
    """The power that it should reach, and the most that it can."""
    ratings_kw = {
        BATTERY: site.battery.power_kw,
        "pv": site.pv.rating_kw,
        "wind": site.wind and site.wind.rated_kw,
    }
    if rating_kw := ratings_kw.get(track.role):
        return rating_kw, 1.5 * rating_kw
    return site.contract.regular_kw or site.size_kw, site.max_plausible_kw
