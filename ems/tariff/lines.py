"""The lines of one month's bill, for one contract or for many at once."""

from typing import NamedTuple

import numpy as np

from ems.arrays import Floats
from ems.tariff.month_usage import MonthUsage
from ems.tariff.tariff import Tariff

# Far below any coin, and far above the error of a sum in floating point.
NUDGE = 1e-5


class Charged(NamedTuple):
    name: str
    peak_kw: float
    billed_kw: float
    """After any floor or ratchet. A daily charge's is the sum over the days."""
    amount: float


def month_lines(usage: MonthUsage, tariff: Tariff, contract_kw: Floats) -> dict[str, Floats]:
    """The lines that this tariff has, and their `total`. Credits are negative."""
    spec, minimum = tariff.spec, tariff.month_terms(usage.month).minimum
    lines = lines_before_minimum(usage, tariff, contract_kw)
    if minimum or tariff.rates.amounts["minimum_per_year"].any():
        owed = sum(lines.values(), start=np.array(0.0))
        # Export that earns more than the month costs is still paid, on top of the minimum.
        lines["minimum"] = np.maximum(minimum - np.maximum(owed, 0), 0) + usage.short_of_yearly_minimum
    if usage.paid_out:
        lines["export_credit"] = lines.get("export_credit", np.array(0.0)) - usage.paid_out
    if spec.tax:
        taxes = (amount * (spec.with_tax(name) - 1) for name, amount in lines.items())
        lines["tax"] = np.maximum(sum(taxes, start=np.array(0.0)), 0)

    if spec.rounding.line_decimals is not None:
        lines = {name: _cut(amount, spec.rounding.line_decimals) for name, amount in lines.items()}
    total = sum(lines.values(), start=np.array(0.0))
    if spec.rounding.total_decimals is not None:
        total = _round_half_up(total, spec.rounding.total_decimals)
    return {**lines, "total": total}


def lines_before_minimum(usage: MonthUsage, tariff: Tariff, contract_kw: Floats) -> dict[str, Floats]:
    spec, terms = tariff.spec, tariff.month_terms(usage.month)
    demand = terms.demand_terms(contract_kw)
    billed_kw = demand.billed_kw(metered_peaks_kw(usage, tariff))
    basic = terms.basic_charge(contract_kw) * basic_share(usage, tariff)
    lines = {"basic": basic, "excess": demand.cost(billed_kw, demand.tiers), "energy": np.array(usage.energy)}
    if terms.charges:
        lines[charges_line(tariff)] = np.array(sum(each.amount for each in charged(usage, tariff)))
    if tariff.rates.riders:
        lines["riders"] = np.array(terms.energy.riders_per_kwh * usage.import_kwh.sum())

    discount = np.array(0.0)
    if spec.preference:
        discount = spec.preference.discount_percent / 100 * (basic + usage.energy * _discounted_share(usage))
        lines["preference"] = -discount - demand.cost(billed_kw, demand.credit_tiers)
    if spec.power_factor:
        lines["power_factor_adjustment"] = power_factor_share(usage, tariff) * (
            basic + usage.energy - discount
        )
    if usage.export_earnings or np.nan_to_num(tariff.rates.sell_per_kwh).any():
        lines["export_credit"] = np.array(-usage.export_earnings)
    return lines


def charges_line(tariff: Tariff) -> str:
    """With no contract to exceed, `excess` holds the demand charges."""
    return "demand" if tariff.contract_kinds else "excess"


def charged(usage: MonthUsage, tariff: Tariff) -> list[Charged]:
    """The demand charges that have hours in the month."""
    found, peaks_kw = [], metered_peaks_kw(usage, tariff)
    for charge in tariff.month_terms(usage.month).charges_after(usage.earlier_peaks_kw):
        own_kw = peaks_kw[None]
        if charge.daily:
            assert usage.daily_peaks_kw is not None
            own_kw = _as_metered(usage.daily_peaks_kw, tariff)
        if charge.surcharges_per_kw.any():
            figures = charge.peak_kw(peaks_kw), charge.billed_kw(own_kw).sum(), charge.cost(own_kw).sum()
            found.append(Charged(charge.name, *map(float, figures)))
    return found


def metered_peaks_kw(usage: MonthUsage, tariff: Tariff) -> Floats:
    return _as_metered(usage.peaks_kw, tariff)


def _as_metered(peaks_kw: Floats, tariff: Tariff) -> Floats:
    return _round_half_up(peaks_kw, 0) if tariff.spec.rounding.whole_kw else peaks_kw


def basic_share(usage: MonthUsage, tariff: Tariff) -> float:
    """A gap is not evidence of no use, so only a fully metered month can be idle."""
    is_idle = usage.coverage == 1 and not usage.import_kwh.any() and not usage.energy
    return tariff.spec.contract.idle_month_percent / 100 if is_idle else 1


def power_factor_share(usage: MonthUsage, tariff: Tariff) -> float:
    rule = tariff.spec.power_factor
    if rule is None or usage.power_factor_percent is None:
        return 0
    percent = min(float(_round_half_up(np.array(usage.power_factor_percent), 0)), rule.credit_up_to_percent)
    return (rule.neutral_percent - percent) * rule.percent_per_point / 100


def _discounted_share(usage: MonthUsage) -> float:
    """Use beyond last year's earns no discount."""
    kwh = float(usage.import_kwh.sum())
    return 1 if usage.last_year_kwh is None or kwh <= usage.last_year_kwh else usage.last_year_kwh / kwh


def _cut(amount: Floats, decimals: int) -> Floats:
    return np.sign(amount) * np.floor(np.abs(amount) * 10**decimals + NUDGE) / 10**decimals


def _round_half_up(amount: Floats, decimals: int) -> Floats:
    return np.floor(amount * 10**decimals + 0.5 + NUDGE) / 10**decimals
