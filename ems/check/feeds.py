"""Recognises what kind of feed a reading is, and says what the site file needs to describe it."""

import json
import math
import re
from collections.abc import Iterator

import numpy as np

from ems.check.findings import Finding, failed, kw, ok, warning
from ems.check.watch import INFLUXDB, MQTT, Track
from ems.control.pace import PROMPT_S, SLOWEST_S
from ems.control.resolution import Resolution
from ems.control.snapshot import MARGIN_PER_S
from ems.site import Site
from ems.site.feeds import KWH_PER_UNIT, StoredFormat
from ems.telemetry.samples import BATTERY, SOC
from ems.telemetry.topics import as_number

LEAST_POINTS = 8
PHASES = ("123", "abc", "ABC", "rst", "RST")
OPPOSITES = {
    "import": "export",
    "imp": "exp",
    "forward": "reverse",
    "pos": "neg",
    "consumed": "returned",
    "in": "out",
}


def misdescribed(site: Site, track: Track) -> Iterator[Finding]:
    """What makes its values meaningless, so that there is no use in judging them."""
    form = track.form
    if form is None or track.error:
        return
    if track.route == MQTT and not track.values:
        yield failed(track.subject, _why_no_number(track))
    if track.role != SOC and len(track.points) >= LEAST_POINTS:
        times_s, numbers = np.array(track.points).T
        moves = np.diff(numbers)
        rises, falls = (moves > 0).sum(), (moves < 0).sum()
        if form.is_counter and falls > max(2, len(moves) / 5):
            advice = f'set unit = "{form.unit[:-1]}"'
            yield failed(track.subject, f"it falls as well as rises, so it is no counter; {advice}")
        elif not form.is_counter and rises >= 3 and not falls and (unit := _counter_unit(site, track)):
            yield failed(track.subject, f'it only rises, as an energy counter does; set unit = "{unit}"')
        gaps_s = np.diff(times_s)
        is_irregular = max(gaps_s.max(), track.age_s) > 3 * np.median(gaps_s) + site.control.stale_after_s
        if (
            not form.on_change
            and track.is_stale(site)
            and is_irregular
            and moves.all()
            and _is_uneven(gaps_s)
        ):
            yield failed(
                track.subject, "it seems to be written only when it changes; if so, set on_change = true"
            )
    if not form.on_change and (track.pace_s or 0) > SLOWEST_S:
        yield failed(
            track.subject,
            f"a point every {track.pace_s:.0f} s is too slow to steer by; log it at least every 5 minutes, "
            "or give the meter's modbus address",
        )


def remarks(site: Site, track: Track) -> Iterator[Finding]:
    """For a reading that has passed: how control will treat it, and what may be missing."""
    form, pace_s = track.form, track.pace_s or 0
    if form and not form.on_change and pace_s > PROMPT_S and track.role != SOC:
        margin = f"; control allows for that, aiming {MARGIN_PER_S * pace_s:.1%} lower" * (
            track.role != BATTERY
        )
        yield ok(track.subject, f"a point every {pace_s:.0f} s{margin}")
    if isinstance(form, StoredFormat):
        if not form.on_change and (
            "entity_id" in form.tags or _is_uneven(np.diff([t for t, _ in track.points]))
        ):
            yield warning(
                track.subject,
                "if it is written only when it changes, as Home Assistant does, set on_change = true",
            )
        if len(form.terms) == 1 and track.role != SOC:
            yield from _sibling_fields(track, next(iter(form.terms)))
    if form and not form.is_counter and track.role not in (SOC, BATTERY):
        resolution = Resolution(site.size_kw)
        for _, number in track.points:
            resolution.note(number * form.factor)
        if step_kw := resolution.step_kw:
            yield ok(track.subject, f"moves in steps of {kw(step_kw)}; control aims {kw(step_kw / 2)} lower")


def _is_uneven(gaps_s: np.ndarray) -> bool:
    """A logger with a pace keeps to it, but for an outage or a change of pace."""
    if len(gaps_s) < LEAST_POINTS - 1:
        return False
    return bool(np.mean(np.abs(np.diff(gaps_s)) > 0.25 * np.median(gaps_s) + 1) > 0.4)


def _counter_unit(site: Site, track: Track) -> str | None:
    """The unit in which its rise is nearest the site's size. None if it may be a power that is rising."""
    (first_s, first), (last_s, last) = track.points[0], track.points[-1]
    assert track.form
    rose_all_day = len(track.past) >= 8 and (track.past.abs().diff().dropna() >= 0).all()
    if not rose_all_day and abs(last * track.form.factor) <= site.max_plausible_kw and len(track.past) >= 8:
        return None
    if not rose_all_day and abs(last * track.form.factor) <= site.max_plausible_kw and track.role != "load":
        return None
    per_hour = (last - first) * 3600 / (last_s - first_s) * getattr(track.form, "ratio", 1)
    return min(
        KWH_PER_UNIT, key=lambda unit: abs(math.log(per_hour * KWH_PER_UNIT[unit] / (0.3 * site.size_kw)))
    )


def _sibling_fields(track: Track, field: str) -> Iterator[Finding]:
    for marks in PHASES:
        for place in (match.start() for match in re.finditer(f"[{marks}]", field)):
            phases = [field[:place] + mark + field[place + 1 :] for mark in marks]
            if set(phases) <= set(track.fields):
                listed = json.dumps(phases, ensure_ascii=False)
                yield warning(track.subject, f"if {field!r} is one phase of three, set field = {listed}")
                return
    by_lower_case = {each.lower(): each for each in track.fields}
    for word, opposite in OPPOSITES.items() if track.role == "grid" else ():
        if word in field.lower() and (other := by_lower_case.get(field.lower().replace(word, opposite))):
            yield warning(track.subject, f'if export is counted apart, set export_field = "{other}"')
            return


def _why_no_number(track: Track) -> str:
    if track.message is None:
        return "no message came; check the topic. If it is sent rarely, or only on change, raise --seconds"
    paths = list(_number_paths(track.message, ""))
    assert track.form
    if set(track.form.terms) <= set(paths):
        if track.newest is None:
            return "only a retained message came; if it is sent only when it changes, set on_change = true"
        return "the counter did not move; raise --seconds"
    if paths == [""]:
        return "the message is a bare number; leave path out"
    if paths:
        listed = json.dumps(paths[:12], ensure_ascii=False)
        return f"the message has no number there; set path to one of {listed}"
    return "the message holds no number"


def _number_paths(content: object, path: str) -> Iterator[str]:
    if isinstance(content, dict | list) and path.count(".") < 8:
        for key, inner in content.items() if isinstance(content, dict) else enumerate(content):
            yield from _number_paths(inner, f"{path}.{key}".removeprefix("."))
    elif as_number(content) is not None:
        yield path


def check_wiring(site: Site) -> Iterator[Finding]:
    if not site.has_grid_meter and site.wiring.names("pv") and not site.pv.rating_kw:
        yield warning("pv", "set rating_kw under [pv], so that the battery can go on if a PV meter is lost")
    if site.influxdb and BATTERY in site.metering.kept_by_daemon:
        yield warning(
            f"battery ({INFLUXDB})",
            "has no [battery_readings], so it counts as idle in history from before the daemon ran",
        )
