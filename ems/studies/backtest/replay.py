"""Closed-loop replay: the daemon's own forecaster, planner and control law on a simulated clock."""

import math
from collections import deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from ems.control.law import Situation, Window, decide
from ems.control.level import WindowLevel
from ems.control.window import Powers, Tally, WindowMeter
from ems.events import Event, fixed_kw, floor_soc
from ems.forecast import History
from ems.plan import Intent
from ems.planner import Planner
from ems.plant import Plant
from ems.steps import STEP_S
from ems.studies.pieces import Pieces, starting_soc
from ems.tariff.peak_book import PeakBook


def backtest(
    frame: pd.DataFrame,
    plant: Plant,
    start: datetime,
    progress: Callable[[int], object] | None = None,
    prices: pd.DataFrame | None = None,
    events: Sequence[Event] = (),
    hints: pd.DataFrame | None = None,
    hints_are_forecast: bool = False,
) -> pd.DataFrame:
    """Replays `load_kw` and `pv_kw` from `start`; earlier rows are history. The battery idles in gaps.

    The controller knows the row that it is in, as it would from the live meter, and no later one.
    An `ExtraLoad` is only announced: the rows stay as they are. Each column of `hints` is known only
    once its row has passed, unless they are forecasts.
    `progress` is told how many more rows are done.
    """
    frame = frame[["load_kw", "pv_kw"]].tz_convert(plant.zone)
    past, ahead = frame[frame.index < start], frame[frame.index >= start]
    history = History(plant.zone)
    if len(past):
        history.record(Pieces(past.index, frame.index).window_frame(past))

    if hints is not None and hints_are_forecast:
        for name, hint in hints.items():
            history.record_hint(str(name), hint)
    measured = _Measurements(None if hints_are_forecast else hints, history)

    pieces = Pieces(ahead.index, frame.index)
    net_kw = ahead["load_kw"] - ahead["pv_kw"]
    windows = pieces.window_frame(ahead)
    schedule = plant.tariff.schedule(pieces.windows)
    site = _Site(plant, pieces, net_kw)
    planner = Planner(plant, history)
    book = PeakBook(plant.tariff)
    rows_done = 0
    starts = pieces.windows.to_pydatetime()
    for window, (now, (load_kw, pv_kw)) in enumerate(zip(starts, windows.to_numpy(), strict=True)):
        book.turn_to(int(schedule.month[window]), now.date())
        measured.reveal(now)
        intent = planner.intent(now, site.soc, site.first_reading_kw(window), book.peaks, prices, events)
        book.record(schedule.demand_period[window], site.run_window(window, intent, events))
        history.record_window(now, load_kw, pv_kw)
        if progress is not None:
            rows_before, rows_done = rows_done, int(pieces.row[pieces.of_window(window)[-1]]) + 1
            progress(rows_done - rows_before)
    return pieces.trace(net_kw, site.battery_kw, plant.battery)


class _Measurements:
    """Hands the history each hint as it becomes known."""

    def __init__(self, hints: pd.DataFrame | None, history: History) -> None:
        self._history = history
        self._waiting: deque[tuple[datetime, dict[Hashable, float]]] = deque()
        if hints is not None and len(hints) > 1:
            row, window = hints.index.to_series().diff().min(), pd.Timedelta(seconds=STEP_S)
            starts = pd.date_range(
                hints.index[0].tz_convert(UTC).floor(window),
                hints.index[-1].tz_convert(UTC) + row,
                freq=window,
            )
            # Each window takes the last row that had ended when it did.
            known = hints.tz_convert(UTC).reindex(starts + window - row, method="ffill", tolerance=row)
            self._waiting.extend(zip(starts.to_pydatetime(), known.to_dict("records"), strict=True))

    def reveal(self, now: datetime) -> None:
        while self._waiting and self._waiting[0][0] < now:
            start, values = self._waiting.popleft()
            for name, value in values.items():
                self._history.record_measured(str(name), start, value)


class _Site:
    """The meter and the battery, which does at once what the law decides."""

    def __init__(self, plant: Plant, pieces: Pieces, net_kw: pd.Series) -> None:
        self._plant, self._pieces = plant, pieces
        self._net_kw = net_kw.to_numpy(dtype=float)[pieces.row]
        self._row_sum_kw = np.zeros(len(net_kw))
        self.battery_kw = np.zeros(len(pieces.row))
        self.soc = starting_soc(plant.battery)
        self._meter, self._level = WindowMeter.of(plant), WindowLevel()
        self._meter.resume(Tally(pieces.windows[0].timestamp()))

    def first_reading_kw(self, window: int) -> float | None:
        net_kw = float(self._net_kw[self._pieces.of_window(window)[0]])
        return None if math.isnan(net_kw) else net_kw

    def run_window(self, window: int, intent: Intent, events: Sequence[Event]) -> float:
        """Returns the window's demand."""
        battery, meter, pieces = self._plant.battery, self._meter, self._pieces
        end_s, closed = meter.tally.start_s + STEP_S, None
        for piece in pieces.of_window(window):
            net_kw, start_s, length_s = (
                float(each[piece]) for each in (self._net_kw, pieces.start_s, pieces.length_s)
            )
            if math.isnan(net_kw):
                continue
            # Seconds without data are not budget to spend.
            meter.hold(start_s, Powers(min(intent.level_kw, net_kw), net_kw), measured=False)
            level_kw, open_window = self._level.update(meter, intent.level_kw), meter.window
            # A row that spans windows keeps one direction, or its mean power would hide the losses.
            row = pieces.row[piece]
            now = Situation(
                net_kw=net_kw,
                soc=self.soc,
                hold_s=length_s,
                # A power that outlasts the open window may not spend what that one has saved.
                window=open_window if length_s <= open_window.remaining_s else Window(),
                step_left_s=meter.step_left_s,
                charge_limit_kw=0 if self._row_sum_kw[row] > 0 else math.inf,
                discharge_limit_kw=0 if self._row_sum_kw[row] < 0 else math.inf,
                export_limit_kw=self._plant.grid.export_limit_kw,
            )
            if events:
                middle = datetime.fromtimestamp(start_s + length_s / 2, UTC)
                now = replace(now, override_kw=fixed_kw(events, middle), floor_soc=floor_soc(events, middle))
            levels_kw = meter.level_kw(level_kw), meter.level_kw(min(intent.charge_level_kw, level_kw))
            held = Intent(*levels_kw, intent.reserve_soc, intent.power_kw)
            power_kw = self.battery_kw[piece] = decide(battery, now, held).power_kw
            self._row_sum_kw[row] += power_kw
            self.soc += float(battery.soc_change(power_kw, length_s / 3600))
            closed = meter.hold(start_s + length_s, Powers(net_kw - power_kw, net_kw))
        closed = closed or meter.hold(end_s, Powers(0, 0), measured=False)
        assert closed is not None
        return closed.least_demand_kw
