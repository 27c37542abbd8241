"""Meters demand as the utility does. Whatever the tariff's window, the books close each quarter hour."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime, tzinfo
from typing import NamedTuple, Self

from ems.control.law import Window
from ems.plant import Plant
from ems.steps import STEP_S

# A rolling window moves on by this much at a time.
SLIDE_S = 60
# Gaps are bridged by a straight line. A window with more gap than this leaves is not trusted.
TRUSTED_COVERAGE = 0.9
# Readings further apart than this have a gap between them.
GAP_S = 6.0
# The sample of this name carries the offset that the utility's end-of-window pulse has shown.
WINDOW_PULSE = "window pulse"


class Powers(NamedTuple):
    grid_kw: float
    net_kw: float
    pv_kw: float = 0.0
    unmetered_kw: float = 0.0
    """By how much the first two may be too high, while a meter is being estimated."""
    is_bridged: bool = False

    @property
    def is_exact(self) -> bool:
        return not (self.unmetered_kw or self.is_bridged)


class Blind(NamedTuple):
    """A tick with no reading of the load."""

    time_s: float
    battery_kw: float | None
    """None if the battery is silent or stopped too, as in a power cut."""
    misled_for_s: float = 0.0
    """For how long before it the readings may have been false."""


@dataclass(slots=True)
class Tally:
    """Sums over the part of a quarter hour that has passed, in kW times seconds."""

    start_s: float
    elapsed_s: float = 0.0
    measured_s: float = 0.0
    import_kws: float = 0.0
    measured_import_kws: float = 0.0
    grid_kws: float = 0.0
    net_kws: float = 0.0
    pv_kws: float = 0.0
    rolling_peak_kw: float = 0.0
    """The highest rolling window that has ended within it."""
    fixed_peak_kw: float = 0.0
    """The same of the fixed windows, by what was measured, where they are not the quarter hours."""
    carried_kws: float = 0.0
    carried_measured_kws: float = 0.0
    """Added to the two sums of import, these give the open demand window's."""
    unmetered_kws: float = 0.0
    """By how much the import may be too high."""
    last_battery_kw: float = 0.0

    def add(self, seconds: float, powers: Powers, measured_s: float) -> None:
        self.elapsed_s += seconds
        import_kw, least_kw = max(powers.grid_kw, 0), max(powers.grid_kw - powers.unmetered_kw, 0)
        self.measured_s += measured_s if powers.is_exact else 0
        self.import_kws += import_kw * seconds
        self.measured_import_kws += least_kw * measured_s
        self.unmetered_kws += (import_kw - least_kw) * seconds
        self.last_battery_kw = powers.net_kw - powers.grid_kw
        self.grid_kws += powers.grid_kw * seconds
        self.net_kws += powers.net_kw * seconds
        self.pv_kws += powers.pv_kw * seconds

    def close(self, holds_whole_windows: bool) -> "Metered":
        """If it holds whole windows, one of them was at least as high as its own mean."""
        peak_kw = max(self.rolling_peak_kw, self.fixed_peak_kw)
        return Metered(
            start_s=self.start_s,
            demand_kw=max((self.import_kws - self.unmetered_kws) / STEP_S * holds_whole_windows, peak_kw),
            least_demand_kw=max(self.measured_import_kws / STEP_S * holds_whole_windows, peak_kw),
            grid_kw=self.grid_kws / STEP_S,
            net_kw=self.net_kws / STEP_S,
            pv_kw=self.pv_kws / STEP_S,
            coverage=min(self.measured_s / STEP_S, 1.0),
        )


@dataclass(frozen=True, slots=True)
class Metered:
    """A closed quarter hour's averages."""

    start_s: float
    demand_kw: float
    """The highest of the demand windows that ended in it; zero if none did."""
    least_demand_kw: float
    """The same if nothing was imported during the gaps that could not be bridged."""
    grid_kw: float
    net_kw: float
    pv_kw: float
    """PV and wind. NaN if their meters failed while a grid meter went on."""
    coverage: float

    @property
    def trusted(self) -> bool:
        return self.coverage >= TRUSTED_COVERAGE


def window_start_s(time_s: float) -> float:
    """Every zone's offset is a whole number of quarter hours, so these are the same in all of them."""
    return time_s // STEP_S * STEP_S


def nearest_offset_s(offset_s: float, length_s: float = STEP_S) -> float:
    """A window that is offset from the clock is named by the clock's window that it shares the most with."""
    return (offset_s + length_s / 2) % length_s - length_s / 2


class WindowMeter:
    """Its times are the utility's: the clock's, less the windows' offset."""

    def __init__(self, rolling: bool, length_s: int = STEP_S, zone: tzinfo = UTC) -> None:
        self._rolling, self.length_s, self._zone = rolling, length_s, zone
        self._stride_s = SLIDE_S if rolling else STEP_S if length_s >= STEP_S else 300
        self.tally = Tally(-math.inf)
        self._last: Powers | None = None
        self._blind: deque[Blind] = deque(maxlen=2 * STEP_S)
        # Totals since this meter began: seconds that were not measured, and import.
        self._gap_s = self._import_kws = 0.0
        self._marks: deque[tuple[float, float, float]] = deque(maxlen=length_s // SLIDE_S)

    @classmethod
    def of(cls, plant: Plant) -> Self:
        return cls(plant.tariff.window == "rolling", plant.tariff.window_minutes * 60, plant.zone)

    @property
    def window(self) -> Window:
        """The open one on the clock, even where the tariff's windows roll."""
        tally = self.tally
        elapsed_s = (self._into_window_s(tally.start_s) + tally.elapsed_s) % self.length_s
        return Window(elapsed_s, (tally.import_kws + tally.carried_kws) / 3600, self.length_s)

    @property
    def step_left_s(self) -> float:
        return STEP_S - self.tally.elapsed_s

    def start_s(self, time_s: float) -> float:
        """Of the demand window on the clock that holds a time."""
        whole_s = time_s // 1
        return whole_s - self._into_window_s(whole_s)

    def resume(self, tally: Tally) -> None:
        """Takes up a stored tally, before the first reading."""
        self.tally = tally

    def mend(self, known: Tally) -> None:
        """Replaces guesswork in the open window by what history knows of its first part."""
        tally = self.tally
        if known.start_s != tally.start_s or known.measured_s <= tally.measured_s or self._last is None:
            return
        since_s = max(tally.elapsed_s - known.elapsed_s, 0)
        mended = replace(known, rolling_peak_kw=tally.rolling_peak_kw, fixed_peak_kw=tally.fixed_peak_kw)
        mended.add(since_s, self._last, since_s)
        mended.carried_kws, mended.carried_measured_kws = tally.carried_kws, tally.carried_measured_kws
        if self.window.elapsed_s < tally.elapsed_s:  # history can't say how much fell in the open window
            mended.carried_kws += tally.import_kws - mended.import_kws
            mended.carried_measured_kws += tally.measured_import_kws - mended.measured_import_kws
        self.tally = mended

    def mend_earlier(self, import_kw: Callable[[float], float | None]) -> None:
        """The same for a long window's earlier quarter hours, each asked for by its start."""
        tally = self.tally
        count = int(self._into_window_s(tally.start_s) // STEP_S) if self.length_s > STEP_S else 0
        imports_kw = (import_kw(tally.start_s - (back + 1) * STEP_S) for back in range(count))
        if count and len(known_kw := [kw for kw in imports_kw if kw is not None]) == count:
            tally.carried_kws = tally.carried_measured_kws = sum(known_kw) * STEP_S

    def add(self, now_s: float, powers: Powers, gap_s: float = GAP_S, hold_s: float = 0) -> Metered | None:
        """Counts the time since the last reading. Returns the window that this closed, if any.

        `hold_s` is how long the battery may have kept the setpoint of a daemon that was killed.
        """
        start_s = window_start_s(now_s)
        clock_went_back = now_s < self.tally.start_s + self.tally.elapsed_s - GAP_S
        if clock_went_back or start_s - self.tally.start_s not in (0, STEP_S):
            carried_kws = max(powers.grid_kw, 0) * self._into_window_s(start_s)
            self.tally, self._last = Tally(start_s, carried_kws=carried_kws), None
            self._marks.clear()
        from_s = self.tally.start_s + self.tally.elapsed_s
        measured = now_s - from_s <= gap_s
        last, self._last = self._last, powers
        if not last and not measured:
            held_s = min(hold_s, now_s - from_s, self.step_left_s)
            self.tally.unmetered_kws += max(self.tally.last_battery_kw, 0) * held_s
        blind = list(self._blind)
        self._blind.clear()
        is_watched = blind and blind[0].time_s - from_s <= gap_s
        if last and not measured and is_watched and all(each.battery_kw is not None for each in blind):
            return self._bridge(last, blind, now_s, powers)
        if last and not measured:
            # The battery idles through a gap, so the grid carried the net load.
            net_kw = (last.net_kw + powers.net_kw) / 2
            powers = Powers(net_kw, net_kw, (last.pv_kw + powers.pv_kw) / 2, powers.unmetered_kw)
        return self.hold(now_s, powers, measured)

    def wait(self, tick: Blind) -> None:
        """In place of `add`. The time is counted when readings are back."""
        self._blind.append(tick)

    def disown(self) -> None:
        """What was counted in this quarter hour is false, and must set no peak."""
        tally = self.tally
        tally.measured_import_kws = tally.rolling_peak_kw = tally.fixed_peak_kw = 0.0

    def hold(self, until_s: float, powers: Powers, measured: bool = True) -> Metered | None:
        """Counts powers that were steady from the tally's end. Returns the last window that this closed."""
        closed, from_s = None, self.tally.start_s + self.tally.elapsed_s
        while from_s < until_s:
            to_s = min(until_s, (from_s // self._stride_s + 1) * self._stride_s)
            self._count(to_s, to_s - from_s, powers, measured)
            if to_s == self.tally.start_s + STEP_S:
                closed = self._close()
            from_s = to_s
        return closed

    def revise(self, energy_kws: float, within_s: float) -> None:
        """Adds net load that was drawn in the last `within_s`, and that a late meter has only now shown."""
        tally, last = self.tally, self._last
        if not energy_kws or not last or within_s <= 0:
            return
        change_kw, seconds = energy_kws / within_s, min(within_s, tally.elapsed_s)
        import_kws = (max(last.grid_kw, 0) - max(last.grid_kw - change_kw, 0)) * seconds
        import_kws = max(import_kws, -tally.measured_import_kws)
        tally.import_kws += import_kws
        tally.measured_import_kws += import_kws
        tally.grid_kws += change_kw * seconds
        tally.net_kws += change_kw * seconds
        self._import_kws += import_kws

    def level_kw(self, level_kw: float) -> float:
        """The level for the fixed window that also keeps every open rolling window under `level_kw`."""
        if not self._marks or math.isinf(level_kw):
            return level_kw
        now_s, fixed = self.tally.start_s + self.tally.elapsed_s, self.window
        allowance_kw = min(
            Window(now_s - mark_s, (self._import_kws - import_kws) / 3600, self.length_s).allowance_kw(
                level_kw
            )
            for mark_s, _, import_kws in self._marks
        )
        equivalent_kw = (allowance_kw * fixed.remaining_s + fixed.import_kwh * 3600) / (
            fixed.remaining_s + fixed.elapsed_s
        )
        return min(level_kw, equivalent_kw)

    def _bridge(self, before: Powers, blind: list[Blind], now_s: float, after: Powers) -> Metered | None:
        """The site had power all along, so its load is taken to have been at least the lower of the ends."""
        net_kw, pv_kw = (before.net_kw + after.net_kw) / 2, (before.pv_kw + after.pv_kw) / 2
        before_kw, after_kw = (each.net_kw - each.unmetered_kw for each in (before, after))
        least_kw, closed = min(before_kw, after_kw), None
        misled_s = min(blind[0].misled_for_s, self.tally.elapsed_s)
        self.tally.measured_import_kws -= min(
            (before_kw - least_kw) * misled_s, self.tally.measured_import_kws
        )
        for time_s, battery_kw, _ in (*blind, Blind(now_s, after.net_kw - after.grid_kw)):
            powers = Powers(net_kw - (battery_kw or 0), net_kw, pv_kw, net_kw - least_kw, is_bridged=True)
            closed = self.hold(time_s, powers) or closed
        return closed

    def _count(self, to_s: float, seconds: float, powers: Powers, measured: bool) -> None:
        self.tally.add(seconds, powers, seconds if measured else 0)
        self._gap_s += 0 if measured and powers.is_exact else seconds
        self._import_kws += max(powers.grid_kw, 0) * seconds
        if self._rolling and to_s % SLIDE_S == 0:
            self._slide(to_s)
        if self.length_s != STEP_S and to_s % self._stride_s == 0 and not self._into_window_s(to_s):
            tally = self.tally
            measured_kw = (tally.measured_import_kws + tally.carried_measured_kws) / self.length_s
            tally.fixed_peak_kw = max(tally.fixed_peak_kw, measured_kw)
            tally.carried_kws, tally.carried_measured_kws = -tally.import_kws, -tally.measured_import_kws

    def _close(self) -> Metered:
        last = self.tally
        self.tally = Tally(last.start_s + STEP_S)
        if self.length_s != STEP_S:
            self.tally.carried_kws = last.carried_kws + last.import_kws
            self.tally.carried_measured_kws = last.carried_measured_kws + last.measured_import_kws
        return last.close(holds_whole_windows=STEP_S % self.length_s == 0)

    def _into_window_s(self, time_s: float) -> float:
        """Windows follow the site's clock, which may be half an hour off the hour of UTC."""
        if math.isinf(time_s):
            return 0.0
        if STEP_S % self.length_s == 0:
            return time_s % self.length_s
        local = datetime.fromtimestamp(time_s, self._zone)
        return (local.minute * 60 + local.second) % self.length_s

    def _slide(self, now_s: float) -> None:
        if len(self._marks) == self._marks.maxlen:
            _, gap_s, import_kws = self._marks[0]
            if self._gap_s - gap_s <= (1 - TRUSTED_COVERAGE) * self.length_s:
                demand_kw = (self._import_kws - import_kws) / self.length_s
                self.tally.rolling_peak_kw = max(self.tally.rolling_peak_kw, demand_kw)
        self._marks.append((now_s, self._gap_s, self._import_kws))
