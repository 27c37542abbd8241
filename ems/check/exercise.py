"""The one check that commands the battery: a small power each way, then silence, to see it idle by itself."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from drivers.errors import DriverError
from drivers.modbus.battery import BatteryDriver
from ems.check.findings import Finding, Result, failed, kw, ok, warning
from ems.check.watch import Track, Watcher, usable
from ems.errors import InputError
from ems.site import Site
from ems.telemetry.samples import BATTERY, SOC

MAX_SHARE = 0.2
SOC_MARGIN = 0.02
SETTLE_S, LONGEST_SETTLE_S = 12, 150
MEASURE_S = 4
SUBJECT = "exercise"


def require_exercisable(site: Site, size_kw: float) -> None:
    if not site.modbus:
        raise InputError("--exercise-kw needs a battery on [modbus]; with MQTT alone, use `ems override`")
    most_kw = MAX_SHARE * site.battery.power_kw
    if not 0 < size_kw <= most_kw:
        raise InputError(f"--exercise-kw should be above 0 and at most {kw(most_kw)}, a fifth of the rating")


def exercise(site: Site, watcher: Watcher, size_kw: float) -> Iterator[Finding]:
    """Each unit in turn, until something fails."""
    assert watcher.battery and site.modbus
    for name, driver in watcher.battery.units.items():
        unit = _Exercise(site, watcher, driver, f"'{name}'" if site.modbus.units else "the battery")
        try:
            for finding in unit.run(min(size_kw, MAX_SHARE * watcher.battery.ratings[name].power_kw)):
                yield finding
                if finding.result is Result.FAILED:
                    return
        except DriverError as error:
            yield failed(SUBJECT, error)
            return
        finally:
            unit.idle()


@dataclass
class _Exercise:
    site: Site
    watcher: Watcher
    driver: BatteryDriver
    name: str
    was_commanded: bool = False

    def run(self, size_kw: float) -> Iterator[Finding]:
        before, soc = usable(self.watcher.watch(MEASURE_S)), self.driver.read().soc
        if soc is None or not before.keys() >= {BATTERY, SOC, *(meter.name for meter in self.site.meters)}:
            yield failed(SUBJECT, "not tried: a reading is missing")
            return
        if abs(before[BATTERY].value) > size_kw / 4:
            at = kw(before[BATTERY].value)
            yield failed(SUBJECT, f"not tried: the battery is at {at}; stop what commands it")
            return
        risks = _risks(self.site, before, soc, size_kw)
        if all(risks.values()):
            yield failed(SUBJECT, f"not tried: {' and '.join(map(str, risks.values()))}")
            return
        # A logger's point may be twice as old as any that a short watch has seen.
        age_s = max(track.age_s for track in before.values())
        settle_s = min(SETTLE_S + 2 * math.floor(age_s), LONGEST_SETTLE_S)
        for power_kw, risk in risks.items():
            if risk:
                yield warning(SUBJECT, f"{kw(power_kw)} was not tried: {risk}")
            else:
                yield from self._command(before, power_kw, settle_s)
                self.idle()
                self.watcher.clock.sleep(settle_s - SETTLE_S + 1)

    def idle(self) -> None:
        if self.was_commanded:
            self.was_commanded = False
            with suppress(DriverError):
                self.driver.write(0)

    def _command(self, before: dict[str, Track], power_kw: float, settle_s: int) -> Iterator[Finding]:
        driver, self.was_commanded = self.driver, True
        for _ in range(settle_s):
            driver.write(power_kw)
            self.watcher.clock.sleep(1)
            if abs(driver.read().power_kw or 0) > 2 * abs(power_kw):
                yield failed(
                    SUBJECT, f"stopped: it gave over twice the {kw(power_kw)} asked; check the scale"
                )
                return
        tracks = self.watcher.watch(MEASURE_S, lambda: driver.write(power_kw))
        for track in (
            each for each in tracks if each.name == BATTERY and not _is_near(each.values, power_kw)
        ):
            cause = "it did not follow" if power_kw > 0 else "it did not charge; let it charge from the grid"
            if _is_near(track.values, -power_kw):
                cause = "the sign of the setpoint or of this reading is reversed"
            shown = kw(track.value) if track.values else "nothing"
            yield failed(
                SUBJECT,
                f"{self.name} was asked for {kw(power_kw)}, and {track.subject} shows {shown}: {cause}",
            )
            return
        yield ok(SUBJECT, f"{self.name} followed a setpoint of {kw(power_kw)}")
        yield from _check_meters(self.site, before, usable(tracks), power_kw)
        yield self._check_revert(power_kw)

    def _check_revert(self, power_kw: float) -> Finding:
        assert self.site.modbus
        for waited_s in range(1, self.site.modbus.revert_s + SETTLE_S + 1):
            self.watcher.clock.sleep(1)
            if (left_kw := self.driver.read().power_kw) is not None and abs(left_kw) < abs(power_kw) / 4:
                return ok(SUBJECT, f"left alone, {self.name} idled by itself after {waited_s} s")
        return failed(SUBJECT, f"left alone for {waited_s} s, {self.name} did not idle; do not go live")


def _risks(site: Site, before: dict[str, Track], soc: float, size_kw: float) -> dict[float, str | None]:
    """For each of the two powers, why it is not safe now."""
    generated_kw = 0 if site.has_grid_meter else _total_kw(before, "pv", "wind")
    net_kw = _total_kw(before, "load", "grid") - generated_kw
    risks: dict[float, str | None] = {size_kw: None, -size_kw: None}
    if soc <= site.battery.soc_min + SOC_MARGIN:
        risks[size_kw] = "it is too empty to discharge"
    elif net_kw <= 2 * size_kw:
        risks[size_kw] = "discharging could export"
    if soc >= site.battery.soc_max - SOC_MARGIN:
        risks[-size_kw] = "it is too full to charge"
    elif 0 < site.contract.regular_kw < net_kw + size_kw:
        risks[-size_kw] = "charging would pass the contract"
    return risks


def _check_meters(
    site: Site, before: dict[str, Track], during: dict[str, Track], power_kw: float
) -> Iterator[Finding]:
    role = "grid" if site.has_grid_meter else "load"
    change_kw = _total_kw(during, role) - _total_kw(before, role)
    seen_share, moved = -change_kw / power_kw, f"the {role} reading moved by {kw(change_kw)}"
    if role == "load" and seen_share > 0.5:
        yield warning(SUBJECT, f'{moved}; if that meter sees the battery, its role is "grid"')
    elif role == "grid" and seen_share < -0.5:
        yield failed(SUBJECT, f"{moved}, the wrong way: its sign or the battery's is reversed")
    elif role == "grid" and not 0.5 < seen_share < 1.5:
        yield warning(SUBJECT, f"{moved}; try a larger power, or check that it sees the battery")
    elif role == "grid":
        yield ok(SUBJECT, f"{moved}, as it should")


def _total_kw(tracks: dict[str, Track], *roles: str) -> float:
    return sum(track.value for track in tracks.values() if track.role in roles)


def _is_near(values: list[float], power_kw: float) -> bool:
    return bool(values) and abs(values[-1] - power_kw) < abs(power_kw) / 4
