"""The itemised bill."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, get_args

import pandas as pd

from ems.tariff.charges import PeaksByMonth
from ems.tariff.contract import Contract
from ems.tariff.lines import Charged, charged, metered_peaks_kw, month_lines
from ems.tariff.spec import TaxedLine
from ems.tariff.tariff import Tariff
from ems.tariff.usage import MonthUsage, Usage, measure

LINES: tuple[str, ...] = (*get_args(TaxedLine), "tax")


@dataclass(frozen=True)
class MonthBill:
    """Credits are negative. A line that the tariff doesn't have is None."""

    usage: MonthUsage
    contract: Contract
    peaks_kw: dict[str, float]
    """By demand period, as the meter shows them."""
    import_kwh: dict[str, float]
    """By period."""
    total: float
    basic: float
    excess: float
    energy: float
    preference: float | None = None
    power_factor_adjustment: float | None = None
    export_credit: float | None = None
    demand: float | None = None
    """The demand charges of a tariff that also has a contract. Otherwise they are in `excess`."""
    riders: float | None = None
    minimum: float | None = None
    """What brings the bill up to the minimum."""
    tax: float | None = None
    charges: tuple[Charged, ...] = ()
    """The demand charges one by one, where they overlap or have blocks, floors or ratchets."""

    @property
    def month(self) -> str:
        return self.usage.month.label

    @property
    def peak_kw(self) -> float:
        return max(self.peaks_kw.values())

    @property
    def lines(self) -> dict[str, float]:
        return {name: amount for name in LINES if (amount := getattr(self, name)) is not None}

    def to_json(self) -> dict[str, Any]:
        charges = {
            name: dict(zip(Charged._fields[1:], (round(each, 6) for each in figures), strict=True))
            for name, *figures in self.charges
        }
        return {
            **({} if self.usage.account is None else {"account": self.usage.account}),
            "month": self.month,
            **{name: round(amount, 6) for name, amount in self.lines.items()},
            "total": round(self.total, 6),
            "import_kwh": round(sum(self.import_kwh.values()), 6),
            "export_kwh": round(self.usage.export_kwh, 6),
            "peak_kw": round(self.peak_kw, 6),
            "import_kwh_by_period": {name: round(kwh, 6) for name, kwh in self.import_kwh.items()},
            "peak_kw_by_period": {name: round(kw, 6) for name, kw in self.peaks_kw.items()},
            "coverage": self.usage.coverage,
            **({"demand_charges": charges} if charges else {}),
            **({} if self.usage.credit_left is None else {"credit_left": round(self.usage.credit_left, 6)}),
        }


@dataclass(frozen=True)
class Bill:
    months: tuple[MonthBill, ...]
    notes: tuple[str, ...] = ()
    """Gaps in the data and what was assumed, as sentences for the user."""

    @property
    def total(self) -> float:
        return sum(month.total for month in self.months)

    @property
    def lines(self) -> dict[str, float]:
        """Each line summed over the months."""
        present = [name for name in LINES if any(name in month.lines for month in self.months)]
        return {name: sum(month.lines.get(name, 0) for month in self.months) for name in present}

    def to_json(self) -> dict[str, Any]:
        months = [month.to_json() for month in self.months]
        return {"months": months, "total": round(self.total, 6), "notes": list(self.notes)}


def bill(
    grid_kw: pd.Series,
    tariff: Tariff,
    contract: Contract,
    *,
    prices: pd.DataFrame | None = None,
    power_factor_percent: float | None = None,
    start: datetime | None = None,
    earlier_peaks_kw: PeaksByMonth | None = None,
) -> Bill:
    """Bills grid power on a rising index in the site's zone.

    Rows before `start` are not billed. They give last year's use, and set a ratchet as `earlier_peaks_kw` do.
    """
    tariff = tariff.for_contract(contract)
    usage = measure(
        grid_kw,
        tariff,
        prices=prices,
        power_factor_percent=power_factor_percent,
        start=start,
        history_was_billed=True,
        earlier_peaks_kw=earlier_peaks_kw,
    )
    return bill_usage(usage, tariff, contract)


def bill_usage(usage: Usage, tariff: Tariff, contract: Contract) -> Bill:
    months = tuple(bill_month(month, tariff, contract) for month in usage.months)
    return Bill(months, (*usage.notes, *assumptions(usage.months, tariff)))


def bill_month(usage: MonthUsage, tariff: Tariff, contract: Contract) -> MonthBill:
    contract = contract.during(usage.month)
    lines = month_lines(usage, tariff, contract.kw(tariff.contract_kinds))
    return MonthBill(
        usage,
        contract,
        peaks_kw=dict(zip(tariff.demand_periods, metered_peaks_kw(usage, tariff).tolist(), strict=True)),
        import_kwh=dict(zip(tariff.periods, usage.import_kwh.tolist(), strict=True)),
        charges=tuple(charged(usage, tariff)),
        **{name: float(amount) + 0.0 for name, amount in lines.items()},  # adding 0.0 turns -0.0 into 0.0
    )


def assumptions(months: Sequence[MonthUsage], tariff: Tariff) -> list[str]:
    notes = [*tariff.spec.notes, *_ratchet_notes(months, tariff)]
    last_day = max((each.month.end.date() - timedelta(1) for each in months), default=None)
    if last_day and (warning := tariff.outdated_warning(last_day)):
        notes.append(warning)
    if tariff.rates.amounts["minimum_per_year"].any() and len(months) % 12:
        notes.append("The yearly minimum is applied only to whole calendar years, in December.")
    first_rates = tariff.spec.rates[0].since
    if first_rates and any(each.month.start.date() < first_rates for each in months):
        notes.append(f"The tariff's rates start on {first_rates}. Earlier days are billed at the same rates.")
    if tariff.spec.preference and (unknown := sum(each.last_year_kwh is None for each in months)):
        notes.append(
            f"Last year's use is unknown for {unknown} of {len(months)} months. "
            "The preference credit there assumes that use has not grown."
        )
    if tariff.spec.power_factor and any(each.power_factor_percent is None for each in months):
        notes.append("No power factor was given, so its credit or surcharge is left out.")
    if not tariff.spec.power_factor and any(each.power_factor_percent for each in months):
        notes.append(f"{tariff.name} has no rule for the power factor, so the one given changes nothing.")
    return notes


def _ratchet_notes(months: Sequence[MonthUsage], tariff: Tariff) -> list[str]:
    ratchets = [demand.ratchet for demand in tariff.spec.demand if demand.ratchet]
    unsure = sum(
        any(
            key not in usage.earlier_peaks_kw
            for ratchet in ratchets
            for key in ratchet.unlisted_before(usage.month.key)
        )
        for usage in months
    )
    note = (
        f"For {unsure} of {len(months)} months the ratchet looks back on months whose peaks are not counted "
        "here, so the real bills may be higher. To count them, list them in the tariff's ratchet.earlier_kw."
    )
    return [note] if unsure else []
