"""Closed-loop replay: the daemon's own forecaster, planner and control law on a simulated clock."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np
import pandas as pd

from ems.control.law import Situation, Window, decide
from ems.events import Event, fixed_kw
from ems.forecast import History
from ems.plan import Intent
from ems.planner import Planner
from ems.plant import Plant
from ems.steps import STEP_H, STEP_S
from ems.studies.pieces import Pieces, starting_soc


def backtest(
    frame: pd.DataFrame,
    plant: Plant,
    start: datetime,
    progress: Callable[[int], object] | None = None,
    prices: pd.DataFrame | None = None,
    events: Sequence[Event] = (),
) -> pd.DataFrame:
    """Replays `load_kw` and `pv_kw` from `start`; earlier rows are history. The battery idles in gaps.

    The controller knows the row that it is in, as it would from the live meter, and no later one.
    An `ExtraLoad` is only announced: the rows stay as they are.
    `progress` is told how many more rows are done.
    """
    frame = frame[["load_kw", "pv_kw"]].tz_convert(plant.zone)
    past, ahead = frame[frame.index < start], frame[frame.index >= start]
    history = History(plant.zone)
    if len(past):
        history.record(Pieces(past.index, frame.index).window_frame(past))

    pieces = Pieces(ahead.index, frame.index)
    net_kw = ahead["load_kw"] - ahead["pv_kw"]
    windows = pieces.window_frame(ahead)
    schedule = plant.tariff.schedule(pieces.windows)
    site = _Site(plant, pieces, net_kw)
    planner = Planner(plant, history)
    peaks_kw = np.zeros(len(plant.tariff.demand_periods))
    rows_done = 0
    starts = pieces.windows.to_pydatetime()
    for window, (now, (load_kw, pv_kw)) in enumerate(zip(starts, windows.to_numpy(), strict=True)):
        if window and schedule.month[window] != schedule.month[window - 1]:
            peaks_kw[:] = 0
        intent = planner.intent(now, site.soc, site.first_reading_kw(window), peaks_kw, prices, events)
        demand_kw = site.run_window(window, intent, events)
        period = schedule.demand_period[window]
        peaks_kw[period] = max(peaks_kw[period], demand_kw)
        history.record_window(now, load_kw, pv_kw)
        if progress is not None:
            rows_before, rows_done = rows_done, int(pieces.row[pieces.of_window(window)[-1]]) + 1
            progress(rows_done - rows_before)
    return pieces.trace(net_kw, site.battery_kw, plant.battery)


class _Site:
    """The meter and the battery, which does at once what the law decides."""

    def __init__(self, plant: Plant, pieces: Pieces, net_kw: pd.Series) -> None:
        self._plant, self._pieces = plant, pieces
        self._net_kw = net_kw.to_numpy(dtype=float)[pieces.row]
        self._row_sum_kw = np.zeros(len(net_kw))
        self.battery_kw = np.zeros(len(pieces.row))
        self.soc = starting_soc(plant.battery)

    def first_reading_kw(self, window: int) -> float | None:
        net_kw = float(self._net_kw[self._pieces.of_window(window)[0]])
        return None if math.isnan(net_kw) else net_kw

    def run_window(self, window: int, intent: Intent, events: Sequence[Event]) -> float:
        """Returns the window's demand."""
        battery, import_kwh, known_s = self._plant.battery, 0.0, 0.0
        for piece in self._pieces.of_window(window):
            net_kw, length_s = float(self._net_kw[piece]), float(self._pieces.length_s[piece])
            if math.isnan(net_kw):
                continue
            # Seconds without data are not budget to spend.
            elapsed_s = float(self._pieces.start_s[piece] % STEP_S)
            unknown_kwh = min(intent.level_kw, net_kw) * (elapsed_s - known_s) / 3600
            window_kwh = import_kwh + unknown_kwh
            if self._plant.tariff.window == "rolling" and math.isfinite(intent.level_kw):
                # Nor is a quiet start, when the next rolling window will not include it.
                window_kwh = max(window_kwh, intent.level_kw * elapsed_s / 3600)
            # A row that spans windows keeps one direction, or its mean power would hide the losses.
            row = self._pieces.row[piece]
            now = Situation(
                net_kw=net_kw,
                soc=self.soc,
                hold_s=length_s,
                window=Window(elapsed_s, window_kwh),
                charge_limit_kw=0 if self._row_sum_kw[row] > 0 else math.inf,
                discharge_limit_kw=0 if self._row_sum_kw[row] < 0 else math.inf,
                export_limit_kw=self._plant.grid.export_limit_kw,
            )
            if events:
                middle = datetime.fromtimestamp(self._pieces.start_s[piece] + length_s / 2, UTC)
                now = replace(now, override_kw=fixed_kw(events, middle))
            power_kw = self.battery_kw[piece] = decide(battery, now, intent).power_kw
            self._row_sum_kw[row] += power_kw
            self.soc += float(battery.soc_change(power_kw, length_s / 3600))
            import_kwh += max(net_kw - power_kw, 0) * length_s / 3600
            known_s += length_s
        return import_kwh / STEP_H
