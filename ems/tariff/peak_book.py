"""The peaks that a bill will rest on, as they are set."""

from dataclasses import dataclass, field
from datetime import date

import numpy as np

from ems.arrays import Floats
from ems.tariff.charges import PeaksByMonth


@dataclass(frozen=True)
class OtherPeaks:
    """Beside this month's own, by demand period."""

    earlier_kw: PeaksByMonth = field(default_factory=dict)
    """For a ratchet."""
    today_kw: Floats | float = 0.0
    """For a daily charge."""

    def fingerprint(self) -> bytes:
        return b"".join(np.asarray(each).tobytes() for each in (self.today_kw, *self.earlier_kw.values()))


class PeakBook:
    """For windows that come in order and are never taken back."""

    def __init__(self, periods: int, keeps_days: bool) -> None:
        self.month_kw, self._keeps_days = np.zeros(periods), keeps_days
        self.others = OtherPeaks()
        self._month: int | None = None
        self._day: date | None = None

    def turn_to(self, month: int, day: date) -> None:
        if self._month not in (None, month):
            self.others = OtherPeaks({**self.others.earlier_kw, self._month: self.month_kw})
            self.month_kw = np.zeros(len(self.month_kw))
        if self._keeps_days and day != self._day:
            self.others = OtherPeaks(self.others.earlier_kw, np.zeros(len(self.month_kw)))
        self._month, self._day = month, day

    def record(self, period: int, demand_kw: float) -> None:
        for peaks_kw in (self.month_kw, self.others.today_kw):
            if isinstance(peaks_kw, np.ndarray):
                peaks_kw[period] = max(peaks_kw[period], demand_kw)
