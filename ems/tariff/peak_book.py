"""The peaks that a bill will rest on, as they are set."""

from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np

from ems.arrays import Floats
from ems.tariff.charges import PeaksByMonth
from ems.tariff.tariff import Tariff


@dataclass(frozen=True, eq=False)
class Peaks:
    """The highest windows so far, by demand period. Two are equal if their figures are."""

    month_kw: Floats
    earlier_kw: PeaksByMonth = field(default_factory=dict)
    """For a ratchet."""
    today_kw: Floats | float = 0.0
    """For a daily charge."""

    @staticmethod
    def of(peaks: "Peaks | Floats") -> "Peaks":
        """An array is the month's own, which is all that most tariffs ask for."""
        return peaks if isinstance(peaks, Peaks) else Peaks(np.array(peaks, dtype=float))

    def closed(self, month: int) -> "Peaks":
        """What a later month starts from, if these are the peaks of the one with this key."""
        return Peaks(0 * self.month_kw, {**self.earlier_kw, month: self.month_kw})

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, Peaks) and self._figures() == other._figures())

    def _figures(self) -> list[bytes]:
        return [np.asarray(kw).tobytes() for kw in (self.month_kw, self.today_kw, *self.earlier_kw.values())]


class PeakBook:
    """For windows that come in order and are never taken back."""

    def __init__(self, tariff: Tariff) -> None:
        self._none_kw, self._keeps_days = np.zeros(len(tariff.demand_periods)), tariff.has_daily_demand
        self.peaks = Peaks(self._none_kw)
        self._month: int | None = None
        self._day: date | None = None

    def turn_to(self, month: int, day: date) -> None:
        if self._month is not None and month != self._month:
            self.peaks = self.peaks.closed(self._month)
        if self._keeps_days and day != self._day:
            self.peaks = replace(self.peaks, today_kw=self._none_kw)
        self._month, self._day = month, day

    def record(self, period: int, demand_kw: float) -> None:
        for name in ("month_kw", "today_kw") if self._keeps_days else ("month_kw",):
            if demand_kw > (peaks_kw := getattr(self.peaks, name))[period]:
                raised_kw = peaks_kw.copy()
                raised_kw[period] = demand_kw
                self.peaks = replace(self.peaks, **{name: raised_kw})
