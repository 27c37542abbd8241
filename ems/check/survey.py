"""Runs the checks in order, leaving out those that an earlier failure makes pointless."""

from collections.abc import Iterable, Iterator

from ems.check import reach
from ems.check.balance import check_balance
from ems.check.battery import check_battery, check_learnt
from ems.check.exercise import exercise
from ems.check.feeds import check_wiring, remarks
from ems.check.findings import Finding, Result, failed
from ems.check.past import add_past
from ems.check.signs_and_units import judge
from ems.check.watch import INFLUXDB, Clock, Watcher
from ems.daemon.state.lock_and_token import state_folders
from ems.site import Site
from ems.telemetry.samples import BATTERY, SOC


def survey(site: Site, clock: Clock, watch_s: int, exercise_kw: float | None = None) -> Iterator[Finding]:
    failures: set[str] = set()

    def noting(findings: Iterable[Finding]) -> Iterator[Finding]:
        for finding in findings:
            if finding.result is Result.FAILED:
                failures.add(finding.subject)
            yield finding

    yield from check_wiring(site)
    if site.influxdb:
        yield from noting(reach.check_influxdb(site.influxdb, site.metering, clock.now()))
    if site.mqtt:
        yield from noting(reach.check_broker(site.mqtt))
    if site.modbus:
        yield from noting(check_battery(site.modbus, site.battery))
    yield from check_learnt(site.battery, state_folders(site))

    with Watcher(site, clock) as watcher:
        tracks = watcher.watch(watch_s)
        if site.influxdb:
            add_past(site.influxdb, site.metering, tracks, clock.now())
        for track in tracks:
            service = (
                "influxdb" if track.route == INFLUXDB else "modbus" if track.name in (BATTERY, SOC) else None
            )
            if not (track.error and service in failures):
                yield from noting([judge(site, track)])
                if track.values and track.subject not in failures:
                    yield from remarks(site, track)
        if watcher.pulse:
            yield from noting(reach.check_pulse(watcher.pulse, clock.now()))
        sound = [
            track for track in tracks if track.values and not track.error and track.subject not in failures
        ]
        yield from noting(check_balance(site, sound, clock.now()))
        if "influxdb" not in failures:
            if site.influxdb:
                yield from noting(reach.check_history(site, clock.now()))
            yield from noting(reach.check_outlook(site.outlook_sources, clock.now()))
        if exercise_kw and failures:
            yield failed("exercise", "not tried: first put right what failed above")
        elif exercise_kw:
            yield from exercise(site, watcher, exercise_kw)
