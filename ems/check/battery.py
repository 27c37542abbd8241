"""Reaches each battery unit, and reads what it says of itself. Nothing is written or commanded."""

from collections.abc import Iterator
from contextlib import closing, suppress
from itertools import combinations
from pathlib import Path

from drivers.errors import DriverError
from drivers.modbus.battery import BatteryDriver
from drivers.modbus.status import BatteryStatus
from ems.battery import Battery
from ems.check.findings import Finding, failed, kw, ok, warning
from ems.control.response import TAPER_SOC
from ems.daemon.planning.measured_battery import drift, remembered
from ems.daemon.state.reading import read_state
from ems.errors import EmsError
from ems.site.modbus import BatteryAddress, ModbusBattery
from ems.telemetry.modbus import connect_battery

SUBJECT = "modbus"
# Conversion losses and two readings' ages explain a gap of this share of the rating, and of the power.
RATING_GAP, POWER_GAP = 0.02, 0.2
LEARNT_KEYS = {"capacity_kwh": 1, "charge_efficiency": 2, "discharge_efficiency": 2}
UNEVEN_SOC, CAPACITY_GAP = 0.2, 0.1


def check_battery(table: ModbusBattery, rated: Battery) -> Iterator[Finding]:
    socs: dict[str, float] = {}
    with closing(connect_battery(table, rated)) as batteries:
        for name, driver in batteries.units.items():
            label = f"'{name}' ({driver.label})" if table.units else driver.label
            try:
                status = driver.read()
                yield from _check_unit(label, driver, status, table.addresses[name], batteries.ratings[name])
            except DriverError as error:
                yield failed(SUBJECT, f"'{name}': {error}" if table.units else error)
            else:
                socs |= {name: status.soc} if status.soc is not None else {}
    for one, other in combinations(socs, 2):
        if abs(socs[one] - socs[other]) > UNEVEN_SOC:
            charges = f"'{one}' is at {socs[one]:.0%} and '{other}' at {socs[other]:.0%}"
            yield warning(SUBJECT, f"{charges}; check their scales, or let the daemon even them out")
            break


def check_learnt(rated: Battery, state_folders: list[Path]) -> Iterator[Finding]:
    for folder in state_folders:
        with suppress(EmsError), read_state(folder) as state:  # no daemon may have run here yet
            if learnt := remembered(rated, state.fact("battery")):
                keys = ", ".join(
                    f"{key} = {getattr(learnt, key):.{places}f}" for key, places in LEARNT_KEYS.items()
                )
                news = drift(rated, learnt, health=1)
                yield (
                    warning("battery", f"{news} As measured: {keys}")
                    if news
                    else ok("battery", f"as measured: {keys}")
                )
                return


def _check_unit(
    label: str, driver: BatteryDriver, status: BatteryStatus, table: BatteryAddress, rated: Battery
) -> Iterator[Finding]:
    if status.hybrid or (_has_surplus(status, rated) and _has_surplus(driver.read(), rated)):
        gap = f" ({kw(status.power_kw or 0)}, with {kw(status.dc_power_kw or 0)} at the battery)"
        yield failed(
            SUBJECT,
            f"{label} is a hybrid inverter: its power includes PV{'' if status.hybrid else gap}; "
            "it needs a register map with the battery's own power and setpoint",
        )
        return
    driver.check_commandable()
    if status.faulted:
        yield failed(SUBJECT, f"{label} reports a fault")
    elif status.local_mode:
        yield failed(SUBJECT, f"{label} is in local mode; switch it to remote control")
    elif status.standby and table.start:
        yield warning(SUBJECT, f"{label} is in standby; the daemon will start it")
    elif status.standby:
        report = failed if status.off else warning
        yield report(SUBJECT, f"{label} is in standby; start it, or let the daemon with start = true")
    elif status.off:
        yield failed(SUBJECT, f"{label} is switched off or disconnected; start it at its own panel")
    else:
        yield ok(SUBJECT, f"{label} answers")
    if status.soc is None and not table.bms:
        yield warning(
            SUBJECT,
            f"{label} tells no state of charge; if a second device does, add bms = {{ unit_id = N }}",
        )
    if not (status.faulted or status.off or status.standby):
        yield from _check_ratings(label, status, rated)


def _has_surplus(status: BatteryStatus, rated: Battery) -> bool:
    """By size alone, since makers disagree on the sign of the battery's own power."""
    if status.power_kw is None or status.dc_power_kw is None:
        return False
    inverter_kw, battery_kw = abs(status.power_kw), abs(status.dc_power_kw)
    return abs(inverter_kw - battery_kw) > RATING_GAP * rated.power_kw + POWER_GAP * min(
        inverter_kw, battery_kw
    )


def _check_ratings(label: str, status: BatteryStatus, rated: Battery) -> Iterator[Finding]:
    soc = 0.5 if status.soc is None else status.soc
    for verb, limit_kw, room in (
        ("charge", status.charge_limit_kw, 1 - soc),
        ("discharge", status.discharge_limit_kw, soc),
    ):
        if limit_kw is None or 0.95 <= limit_kw / rated.power_kw <= 10:
            continue
        can = f"{label} can {verb} at {kw(limit_kw)}"
        if not limit_kw:
            names = ", ".join(f'"{name}"' for name in dict.fromkeys(status.zero_limits))
            report = warning if room < TAPER_SOC else failed
            yield report(
                SUBJECT,
                f"{can}, since {names} reads 0; if that is no real limit, add ignore_limits = [{names}]",
            )
        elif limit_kw < rated.power_kw and room < TAPER_SOC:
            yield ok(SUBJECT, f"{can}: at {soc:.0%} its power tapers")
        else:
            yield warning(SUBJECT, f"{can}; the site file says {kw(rated.power_kw)}")
    if status.capacity_kwh and abs(status.capacity_kwh / rated.capacity_kwh - 1) > CAPACITY_GAP:
        stated = f"the site file says capacity_kwh = {rated.capacity_kwh:g}"
        yield warning(SUBJECT, f"{label} is rated at {status.capacity_kwh:,.0f} kWh; {stated}")
