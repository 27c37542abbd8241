"""What the meter reader writes down for a month: all that a bill needs, whatever the contract."""

from dataclasses import dataclass, field
from typing import NamedTuple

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
