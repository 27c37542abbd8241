"""What the meter reader writes down for a month: all that a bill needs, whatever the contract."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple, Self

import numpy as np

from ems.arrays import Floats, Ints
from ems.tariff.calendar import BillingMonth
from ems.tariff.charges import PeaksByMonth


class Quarters(NamedTuple):
    """A month by quarter hour, for the rules that its sums can't serve."""

    period: Ints
    import_kwh: Floats


@dataclass(frozen=True)
class MonthUsage:
    month: BillingMonth
    peaks_kw: Floats
    """By demand period."""
    import_kwh: Floats
    """By period."""
    energy: float
    """Each kWh at its hour's price; `settle` adds blocks and takes off net metering."""
    export_kwh: float = 0
    export_earnings: float = 0
    coverage: float = 1
    """The share of the month that has readings."""
    last_year_kwh: float | None = None
    power_factor_percent: float | None = None
    account: str | None = None

    energy_by_period: Floats | None = None
    export_kwh_by_period: Floats | None = None
    """Net metering in kWh needs these two."""
    daily_peaks_kw: Floats | None = None
    """By day with readings and demand period, where a demand charge is daily."""
    quarters: Quarters | None = None

    # What `settle` brings in from the months before.
    earlier_peaks_kw: PeaksByMonth = field(default_factory=dict)
    credit_left: float | None = None
    """Carried to next month under net metering, in kWh or in money."""
    paid_out: float = 0
    """For credit that is left when the year is settled."""
    short_of_yearly_minimum: float = 0

    def to_months_end(self) -> Self:
        """Before `settle`: the whole month, if the rest is like what is known and sets no higher peak."""
        sums = (
            "import_kwh",
            "energy",
            "export_kwh",
            "export_earnings",
            "energy_by_period",
            "export_kwh_by_period",
        )
        whole = {name: part / self.coverage for name in sums if (part := getattr(self, name)) is not None}
        if self.quarters:
            whole["quarters"] = self.quarters._replace(import_kwh=self.quarters.import_kwh / self.coverage)
        if self.daily_peaks_kw is not None:
            days = (self.month.end.date() - self.month.start.date()).days
            whole["daily_peaks_kw"] = np.resize(self.daily_peaks_kw, (days, len(self.peaks_kw)))
        return replace(self, **whole)
