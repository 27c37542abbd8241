"""One tick of control: observe the site, then decide. It is handed the time, and touches no device."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ems.control.alarms import Effect, Fault, Faults
from ems.control.law import Situation, Window, decide
from ems.control.level import WindowLevel
from ems.control.modes import Mode
from ems.control.pace import Pace
from ems.control.response import RESPONSE_S, ResponseWatch
from ems.control.runaway import RunawayGuard
from ems.control.settings import Control
from ems.control.snapshot import Readings, Snapshot
from ems.control.warning import projected_kw, window_warning
from ems.control.window import GAP_S, WINDOW_PULSE, Blind, Metered, Powers, WindowMeter
from ems.control.wiring import Sample, Wiring
from ems.language import say
from ems.plan import Intent
from ems.plant import Plant

SIGN_CHECK = "sign_check"
SOC_TOLERANCE = 0.01
# What a power cut does to a battery.
STOPPED = frozenset({Fault.BATTERY_FAULT, Fault.BATTERY_OFF, Fault.BATTERY_UNREACHABLE})


@dataclass(frozen=True, slots=True)
class Orders:
    """What the plan, the operator and the battery itself say."""

    intent: Intent
    override_kw: float | None = None
    charge_limit_kw: float | None = None
    discharge_limit_kw: float | None = None
    floor_soc: float = 0.0
    in_haste: bool = False


@dataclass(frozen=True, slots=True)
class Command:
    power_kw: float
    reason: str
    """One of the law's reasons, or what keeps the battery idle."""


class Controller:
    def __init__(
        self, plant: Plant, wiring: Wiring, settings: Control, hold_s: float, dry_run: bool = False
    ) -> None:
        """`hold_s` is how long the battery may keep a setpoint that nothing replaces."""
        self._plant, self._hold_s, self._dry_run = plant, hold_s, dry_run
        self._aim = 1 - settings.margin_percent / 100
        self._wiring, self._settings = wiring, settings
        self._setpoint_kw, self._level = 0.0, WindowLevel()
        self.level_kw: float | None = None
        """What the open window is held to."""
        self.heading_kw: float | None = None
        """What it is expected to close at."""
        self.misled_for_s: float | None = None
        """While a reading that the window rests on is known to be false: for how long it may have been."""
        self.window_offset_s = wiring.window_offset_s
        """The meter's windows run this far behind the clock."""
        self.snapshot = Snapshot()
        self.meter = WindowMeter.of(plant)
        self.runaway = RunawayGuard(plant.battery.power_kw)
        self.forget_readings()

    def forget_readings(self, clock_step_s: float = 0.0) -> None:
        """For when the clock has been set, and their times mean nothing any more."""
        self._readings = Readings(self._wiring, self._plant.battery, self._settings, clock_step_s)
        self.response = ResponseWatch(self._plant.battery.power_kw, self._readings.battery.commanded)
        self._now_s, self._elapsed_s = math.nan, 1.0
        self._ticks = Pace()

    def observe(self, now_s: float, samples: Sequence[Sample], faults: Faults) -> Metered | None:
        """Adds what it finds to the `faults` already known. Returns the window that closed, if one did."""
        self._ticks.note(now_s)
        gap_s = max(GAP_S, 1.5 * self._ticks.usual_s)
        self._elapsed_s = min(max(now_s - self._now_s, 0), gap_s) if math.isfinite(self._now_s) else 1.0
        self._now_s = now_s
        for sample in samples:
            if sample.name == WINDOW_PULSE and sample.value is not None:
                self.window_offset_s = sample.value
        seen = self.snapshot = self._readings.take(now_s, self._elapsed_s, samples, faults)
        self._watch_battery(faults)
        self.misled_for_s = self._misled_for_s(faults)
        battery = self._plant.battery
        if seen.soc is not None and not -SOC_TOLERANCE <= seen.soc - battery.soc_min <= (
            battery.soc_max - battery.soc_min + SOC_TOLERANCE
        ):
            faults[Fault.SOC_OUTSIDE_LIMITS] = say("The state of charge is {soc:.0%}.", soc=seen.soc)
        if self._misreads_battery(faults):
            self.meter.disown()
        if seen.grid_kw is None or seen.net_kw is None:
            battery_kw = seen.battery_kw if STOPPED.isdisjoint(faults) else None
            self.meter.wait(Blind(now_s - self.window_offset_s, battery_kw, self.misled_for_s or 0.0))
            return None
        pv_kw = math.nan if seen.load_kw is None or seen.unmetered_kw else seen.load_kw - seen.net_kw
        powers = Powers(seen.grid_kw, seen.net_kw, pv_kw, seen.unmetered_kw)
        closed = self.meter.add(
            now_s - self.window_offset_s, powers, gap_s, max(self._hold_s, self._ticks.usual_s)
        )
        self.meter.revise(seen.overdue_kws, seen.overdue_s)
        return closed

    def decide(self, mode: Mode, faults: Faults, orders: Orders | None) -> Command:
        """Follows each `observe`. Orders are needed only in a mode that moves the battery."""
        if mode is Mode.IDLE:
            command = Command(0.0, next(fault for fault in faults if fault.effect is Effect.IDLES).value)
        elif orders is None or not mode.moves_battery:
            command = Command(0.0, mode.value)
        elif self.runaway.wants_idle:
            command = Command(0.0, SIGN_CHECK)
        else:
            command = self._follow(orders)
        self._setpoint_kw = command.power_kw
        self._readings.battery.commanded.add(self._now_s, 0.0 if self._dry_run else command.power_kw)
        return command

    def look_ahead(self, paid_kw: float, faults: Faults) -> None:
        """Follows each `decide`. Warns if the open window is heading above the import that is paid for."""
        seen, battery_kw, window = self.snapshot, self._setpoint_kw, self._window()
        if seen.net_kw is None:
            self.heading_kw = None
            return
        if seen.battery_kw is not None and (self.response.complaint or not battery_kw):
            battery_kw = seen.battery_kw
        self.heading_kw = projected_kw(
            self._plant.battery, window, seen.steering_net_kw, battery_kw, seen.soc
        )
        # With no contract every kW of the peak is paid for, and only passing the level is news.
        mark_kw = paid_kw if self._plant.tariff.contract_kinds else max(paid_kw, self.level_kw or math.inf)
        if warning := window_warning(window, self.heading_kw, mark_kw):
            faults[Fault.DEMAND_WARNING] = warning

    def _window(self) -> Window:
        """A dry run shows what holding the level takes, not the debt of a battery that never moved."""
        window = self.meter.window
        if self._dry_run and self.level_kw is not None:
            held_kwh = self.level_kw * self._aim * window.elapsed_s / 3600
            return replace(window, import_kwh=min(window.import_kwh, held_kwh))
        return window

    def _follow(self, orders: Orders) -> Command:
        seen, plant, wanted = self.snapshot, self._plant, orders.intent
        assert seen.soc is not None  # or a fault would have idled the battery
        level_kw = self._level.update(self.meter, wanted.level_kw)
        self.level_kw = level_kw if math.isfinite(level_kw) else None
        aim, charge_level_kw = self._aim - seen.margin_share, min(wanted.charge_level_kw, level_kw)
        intent = Intent(
            self.meter.level_kw(level_kw * aim - seen.margin_kw),
            self.meter.level_kw(charge_level_kw * aim - seen.margin_kw - seen.headroom_kw),
            wanted.reserve_soc,
            wanted.power_kw,
        )
        situation = Situation(
            net_kw=seen.steering_net_kw,
            lowest_net_kw=seen.lowest_net_kw,
            soc=seen.soc,
            soc_doubt=seen.soc_doubt,
            hold_s=max(self._hold_s, self._ticks.usual_s) + max(seen.soc_age_s, 0),
            window=self._window(),
            step_left_s=self.meter.step_left_s,
            previous_kw=self._setpoint_kw,
            max_change_kw=plant.battery.ramp_kw_per_s * self._elapsed_s,
            charge_limit_kw=math.inf if orders.charge_limit_kw is None else orders.charge_limit_kw,
            discharge_limit_kw=math.inf if orders.discharge_limit_kw is None else orders.discharge_limit_kw,
            export_limit_kw=plant.grid.export_limit_kw,
            override_kw=orders.override_kw,
            floor_soc=orders.floor_soc,
            in_haste=orders.in_haste and plant.tariff.window != "rolling",  # that has no end to be early for
        )
        setpoint = decide(plant.battery, situation, intent)
        # Whole watts, rounded toward idle so that no limit is passed.
        return Command(math.trunc(setpoint.power_kw * 1000) / 1000, setpoint.reason.value)

    def _misled_for_s(self, faults: Faults) -> float | None:
        if self.snapshot.has_frozen_meter:
            return self._settings.frozen_after_s
        if self.snapshot.net_kw is None and Fault.READING_IMPLAUSIBLE in faults:
            return 0.0
        return RESPONSE_S if self._misreads_battery(faults) else None

    def _misreads_battery(self, faults: Faults) -> bool:
        # A battery that seems to charge unbidden more likely has a stuck reading.
        charges_unbidden = self.response.is_astray and (self.snapshot.battery_kw or 0) < min(
            self._setpoint_kw, 0
        )
        return Fault.RUNAWAY in faults or charges_unbidden

    def _watch_battery(self, faults: Faults) -> None:
        seen, now_s = self.snapshot, self._now_s
        in_command = not self._dry_run and not any(fault.effect is Effect.IDLES for fault in faults)
        if in_command and seen.soc is not None and not self.runaway.verdict():
            self.runaway.watch_charge(now_s, seen.soc, self._readings.charge.counted_soc)
            if seen.battery_kw is not None:
                self._watch_power(seen.battery_kw, seen.soc)
            elif self.runaway.wants_idle:
                self.runaway.look_away()
        else:
            self.runaway.look_away()
            self.response.look_away()
        if self.response.complaint:
            faults[Fault.BATTERY_NOT_FOLLOWING] = self.response.complaint
        if verdict := self.runaway.verdict():
            faults[Fault.RUNAWAY] = verdict

    def _watch_power(self, battery_kw: float, soc: float) -> None:
        """A slow reading is set against what was asked for when it was taken."""
        seen, now_s, battery = self.snapshot, self._now_s, self._readings.battery
        reading, late_s = battery.channel, seen.lag_s if seen.metered_grid_kw is not None else 0.0
        if reading.is_slow:
            then_s = reading.time_s - reading.span_s
            self.response.update(then_s, battery.commanded.at(reading.time_s - 0.5), battery_kw, soc)
            late_s = max(late_s, reading.between_s + reading.span_s)
        else:
            self.response.update(now_s, self._setpoint_kw, battery_kw, soc)
        self.runaway.watch_power(
            now_s, self._setpoint_kw, battery_kw, seen.metered_grid_kw, late_s, seen.metered_battery_kw
        )
