"""A campus that plays a meter's record second by second, however seldom it is looked at."""

import math

import numpy as np
import numpy.typing as npt
import pandas as pd

from simulators.battery import Battery
from simulators.campus import NOISE_MEMORY, Campus
from simulators.meter import Meter, Quantity
from simulators.profile import DAY_S, Floats, Profile

QUARTER_S = 900
# What is left of one second's kick in each of the next, scaled to a standard deviation of one.
_FADING = NOISE_MEMORY ** np.arange(64) * math.sqrt(1 - NOISE_MEMORY**2)


class RecordedCampus(Campus):
    """The load wanders within each row and each quarter of an hour, but keeps the mean that was recorded.

    A step may have any length, and a meter then reads the mean over it. So a controller that looks seldom
    counts the same energy as one that looks every second. In a gap of the record, meters read NaN.
    """

    def __init__(
        self, rows: pd.DataFrame, start: float, battery: Battery, noise: float, delay_s: int, seed: int = 0
    ) -> None:
        """`rows` has `load_kw` and `pv_kw` at a regular step, and one of them begins at `start`."""
        self._row_s = int((rows.index[1] - rows.index[0]).total_seconds())
        self._cell_s = math.gcd(self._row_s, QUARTER_S)
        cells = rows[["load_kw", "pv_kw"]].to_numpy(dtype=float).repeat(self._row_s // self._cell_s, axis=0)
        self._is_gap = np.isnan(cells).any(axis=1)
        times = pd.date_range(rows.index[0], periods=len(cells), freq=f"{self._cell_s}s")
        profile = Profile(pd.DataFrame(cells, times, ["load_kw", "pv_kw"]))
        super().__init__(profile, start, battery, [Meter("load", "load"), Meter("pv", "pv")], noise, seed)
        self._start_s, self._delay_s, self._generator = self.now, delay_s, np.random.default_rng(seed)
        # Load and generation for each second that the meters have yet to show.
        self._unread_kw = np.tile(self.profile.at(self.now)[:2], (delay_s, 1))
        self._drawn_until_s = self.now
        self._row_kws = 0.0
        self.battery_rows: list[tuple[float, float]] = []
        """For each row that has passed, the battery's mean power and the state of charge at its end."""

    def step_to(self, time: float) -> None:
        """In one step."""
        self.step_s = seconds = int(time - self.now)
        battery_kw = self._run_battery(time) / seconds
        self.now = time
        while len(self._unread_kw) < seconds:
            self._unread_kw = np.vstack([self._unread_kw, self._draw_day()])
        read_kw, self._unread_kw = self._unread_kw[:seconds], self._unread_kw[seconds:]
        self.load_kw, self.pv_kw = (read_kw.sum(axis=0) / seconds).tolist()
        self.net_kw = self.load_kw - self.pv_kw
        self.grid_kw = self.net_kw - battery_kw
        readings = (self.load_kw, self.pv_kw, battery_kw, self.battery.soc)
        for meter, value in zip(self.meters.values(), readings, strict=True):
            meter.measure(time, value, seconds)
        for observer in self.every_second:
            observer()

    def past(self, times: Floats) -> dict[Quantity, Floats]:
        """The record says nothing of a battery, nor of its own gaps."""
        unknown = np.where(self._is_known(times), 0, np.nan)
        past = {quantity: values + unknown for quantity, values in super().past(times).items()}
        return past | {"battery": np.full(len(times), np.nan)}

    def _is_known(self, times: Floats) -> npt.NDArray[np.bool_]:
        cells = ((times - self.profile.start) // self._cell_s).astype(int)
        return (cells >= 0) & ~self._is_gap.take(cells, mode="clip")

    def _run_battery(self, until_s: float) -> float:
        """Second by second until it has answered its setpoint. Returns what it gave, in kW times seconds."""
        battery, given_kws = self.battery, 0.0
        while battery.now < until_s:
            row_end_s = battery.now + self._row_s - (battery.now - self._start_s) % self._row_s
            is_steady = battery.power_kw == battery.setpoint_kw
            seconds = int(min(until_s, row_end_s) - battery.now) if is_steady else 1
            battery.step(seconds)
            given_kws += battery.power_kw * seconds
            self._row_kws += battery.power_kw * seconds
            if battery.now == row_end_s:
                self.battery_rows.append((self._row_kws / self._row_s, battery.soc))
                self._row_kws = 0.0
        return given_kws

    def _draw_day(self) -> Floats:
        times = self._drawn_until_s + np.arange(DAY_S) + 0.5
        self._drawn_until_s += DAY_S
        columns = []
        for smooth_kw in self.profile.over(times)[:2]:
            kicks = self._generator.standard_normal(DAY_S + len(_FADING) - 1)
            noise_kw = (smooth_kw * self._noise * np.convolve(kicks, _FADING, "valid")).reshape(
                -1, self._cell_s
            )
            columns.append(smooth_kw + (noise_kw - noise_kw.mean(axis=1, keepdims=True)).ravel())
        return np.where(self._is_known(times)[:, None], np.column_stack(columns), np.nan)
