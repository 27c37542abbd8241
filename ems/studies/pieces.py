"""Cuts a file's rows, of any step, at the edges of the 15-minute windows, and puts a trace back together."""

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.battery import Battery
from ems.steps import STEP_S


def starting_soc(battery: Battery) -> float:
    return min(max(0.5, battery.soc_min), battery.soc_max)


class Pieces:
    """Each piece lies in one row and one window. The step is that of `whole`, of which `rows` is a part."""

    def __init__(self, rows: pd.Index, whole: pd.Index, window_length_s: int = STEP_S) -> None:
        self.window_length_s = window_length_s
        row_s, whole_s = (pd.DatetimeIndex(each).as_unit("s").asi8 for each in (rows, whole))
        step_s = int(np.diff(whole_s).min()) if len(whole_s) > 1 else STEP_S
        end_s = row_s[-1] + step_s
        window_s = np.arange(row_s[0] // window_length_s * window_length_s, end_s, window_length_s)
        self.start_s = np.union1d(row_s, window_s[1:])
        self.length_s = np.diff(self.start_s, append=end_s)
        self.row = np.searchsorted(row_s, self.start_s, side="right") - 1
        self.window = (self.start_s - window_s[0]) // window_length_s
        self.windows = pd.to_datetime(window_s, unit="s", utc=True).tz_convert(pd.DatetimeIndex(rows).tz)
        self._first_piece = np.searchsorted(self.window, np.arange(len(window_s) + 1)).tolist()

    @property
    def windows_a_row(self) -> int:
        """Above 1 only if every row is so many whole windows, as with hourly data."""
        counts = np.bincount(self.row)
        return int(counts[0]) if (self.length_s == self.window_length_s).all() and not np.ptp(counts) else 1

    def of_window(self, window: int) -> range:
        return range(self._first_piece[window], self._first_piece[window + 1])

    def window_means(self, by_row: pd.Series) -> Floats:
        """NaN where less than half of the window is known."""
        values = by_row.to_numpy(dtype=float)[self.row]
        known_s = np.bincount(self.window, self.length_s * np.isfinite(values))
        total = np.bincount(self.window, self.length_s * np.nan_to_num(values))
        return total / np.where(known_s >= self.window_length_s / 2, known_s, np.nan)

    def window_frame(self, by_row: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame({name: self.window_means(by_row[name]) for name in by_row}, index=self.windows)

    def trace(self, net_kw: pd.Series, battery_kw: Floats, battery: Battery) -> pd.DataFrame:
        """From the battery's power in each piece, a row for each row. `soc` is at the row's end."""
        changes = battery.soc_change(battery_kw, 1 / 3600) * self.length_s
        mean_kw = np.bincount(self.row, battery_kw * self.length_s) / np.bincount(self.row, self.length_s)
        soc = starting_soc(battery) + np.cumsum(np.bincount(self.row, changes))
        return pd.DataFrame(
            {"net_kw": net_kw, "battery_kw": mean_kw, "grid_kw": net_kw - mean_kw, "soc": soc}
        )
