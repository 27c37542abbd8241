"""Every rule of a tariff, in words."""

from calendar import month_name
from collections.abc import Iterator

import numpy as np

from ems.report.money import line_name
from ems.report.wording import words
from ems.tariff import Tariff
from ems.tariff.spec import Demand, Rounding, Tax

WINDOWS = {"fixed": "fixed to the clock", "rolling": "in a rolling window"}
BLOCKS_FILL = {"pro_rata": "and each period has its share of every block", "in_order": "as the month goes by"}
TWO_SEASONS = {"mean": "the plain mean of their kW rates", "by_days": "their kW rates weighted by days"}


def rules(tariff: Tariff, year: int) -> Iterator[str]:
    spec = tariff.spec
    window = f" Demand is the mean import over {tariff.window_minutes} minutes, {WINDOWS[tariff.window]}."
    yield f"A billing month starts on day {spec.reading_day}." + window * bool(spec.demand)
    if spec.off_peak_days:
        nearby = (year - 1, year, year + 1)
        days = sorted({day for rule in spec.off_peak_days for each in nearby for day in rule.dates(each)})
        listed = ", ".join(f"{day.day} {day:%b}" for day in days if day.year == year)
        yield f"Off-peak days in {year}: {listed or 'none'}."
    if spec.has_energy_blocks:
        yield f"The month's kWh in all periods fill the energy blocks, {BLOCKS_FILL[spec.blocks_fill]}."
    yield from filter(None, (_limit(each) if each.has_contracts else _floors(each) for each in spec.demand))
    if tariff.contract_kinds:
        yield " ".join(_contract_rules(tariff))
    if rule := spec.preference:
        yield (
            f"Preference: {rule.discount_percent:g}% off the basic charge and off energy up to last year's "
            f"kWh, and {rule.excess_multiple:g}× its rate off excess up to {rule.excess_up_to_percent:g}%."
        )
    if factor := spec.power_factor:
        yield (
            f"Power factor: {factor.percent_per_point:g}% off for each point from {factor.neutral_percent:g} "
            f"to {factor.credit_up_to_percent:g}, and as much on for each point below."
        )
    yield _export(tariff)
    yield from (_tax(tax, tariff) for tax in spec.tax)
    if rounded := list(_rounding(spec.rounding)):
        yield f"Rounding: {', '.join(rounded)}."


def _limit(demand: Demand) -> str:
    kinds = [words(kind) for kind in demand.contracts]
    for season, each in demand.seasonal_contracts.items():
        kinds += [f"{words(kind)} (in {words(season)})" for kind in each]
    for kind, cover in demand.optional_contracts.items():
        hours = f"{' and '.join(map(words, cover.periods))} hours" if cover.periods else None
        where = ", ".join(filter(None, [cover.season and words(cover.season), hours]))
        kinds.append(f"{words(kind)} (in {where or 'all hours'})")
    return f"{words(demand.name).capitalize()}: the limit is the sum of these contracts: {', '.join(kinds)}."


def _floors(demand: Demand) -> str:
    floors = [f"{demand.minimum_kw:,.10g} kW"] * bool(demand.minimum_kw)
    if ratchet := demand.ratchet:
        months = ", ".join(month_name[each] for each in ratchet.set_in)
        floors.append(
            f"{ratchet.percent:g}% of the highest demand in the {ratchet.months} months before"
            + f", counting only {months}" * (len(set(ratchet.set_in)) < 12)
            + "".join(f"; {month} had {kw:,.10g} kW" for month, kw in sorted(ratchet.earlier_kw.items()))
        )
    name = words(demand.name).capitalize()
    return f"{name}: billed demand is at least {', and at least '.join(floors)}." if floors else ""


def _contract_rules(tariff: Tariff) -> Iterator[str]:
    spec, rule = tariff.spec, tariff.spec.contract
    tiers = [f"{each.multiple:g}× its rate up to {each.up_to_percent:g}% over" for each in rule.excess[:-1]]
    last = f"{rule.excess[-1].multiple:g}× its rate" + " beyond" * bool(tiers)
    yield f"Excess over the limit costs {', '.join([*tiers, last])}."
    if sum(each.has_contracts for each in spec.demand) > 1:
        yield "A period pays only for overshoot beyond that of those before it."
    if share := rule.free_off_peak_percent:
        yield f"Saturday and off-peak contracts are free up to {share:g}% of the others."
    if rule.idle_month_percent < 100:
        yield f"A month with no use pays {rule.idle_month_percent:g}% of the basic charge."
    if len(spec.seasons) > 1:
        yield f"A month with two seasons has {TWO_SEASONS[spec.two_season_month]}."


def _export(tariff: Tariff) -> str:
    if (rule := tariff.spec.net_metering) is None:
        return f"Export earns {'its price' if np.nan_to_num(tariff.rates.sell_per_kwh).any() else 'nothing'}."
    if rule.credit == "kwh":
        text = "Net metering: export is taken off import in the same period. Spare kWh are carried forward."
        fate = f"is paid at {rule.settlement_per_kwh:g} a kWh" if rule.settlement_per_kwh else "lapses"
    else:
        text, fate = "Export earns a credit, which comes off later months' energy charges.", "is paid out"
    if rule.settled_in == "never":
        return text
    return f"{text} What is left after {month_name[rule.settled_in]} {fate}."


def _tax(tax: Tax, tariff: Tariff) -> str:
    lines = ", ".join(dict.fromkeys(line_name(line, tariff).lower() for line in tax.on))
    base = lines if "on" in tax.model_fields_set else "the whole bill before tax"
    return f"Tax ({tax.name}): {tax.percent:g}% of {base}."


def _rounding(rounding: Rounding) -> Iterator[str]:
    if rounding.whole_kw:
        yield "demand to the nearest kW"
    if rounding.line_decimals is not None:
        yield f"each line cut to {10.0**-rounding.line_decimals:g}"
    if rounding.total_decimals is not None:
        yield f"the total to the nearest {10.0**-rounding.total_decimals:g}"
