"""Sets the utility's own figures beside ours, and reads the likely cause from how they differ."""

from dataclasses import dataclass
from typing import Literal

from ems.daemon.operator.wording import kw
from ems.language import say
from ems.statement.order import UtilityFigures
from ems.tariff import MonthBill

# Two good meters, each of class 1, may be this far apart.
METER_SHARE = 0.02
# Where the energy shows that the meters agree, a peak or an amount should agree better than that.
CLOSE_SHARE = 0.01
ENOUGH_COVERAGE = 0.9


@dataclass(frozen=True)
class Difference:
    kind: Literal["kwh", "peak_kw", "money"]
    name: str
    """A period's or a line's; empty for the whole."""
    ours: float
    utility: float


@dataclass(frozen=True)
class Comparison:
    differences: list[Difference]
    findings: dict[str, str]
    """Sentences, each under the name of its cause."""


def compare(bill: MonthBill, utility: UtilityFigures) -> Comparison | None:
    """None if nothing is known of the utility's bill."""
    given = [
        *(("kwh", name, bill.import_kwh.get(name, 0), kwh) for name, kwh in utility.kwh_by_period.items()),
        ("kwh", "", sum(bill.import_kwh.values()), utility.import_kwh),
        *(("peak_kw", name, bill.peaks_kw.get(name, 0), peak) for name, peak in utility.peaks_kw.items()),
        ("peak_kw", "", bill.peak_kw, utility.peak_kw),
        *(("money", name, bill.lines.get(name, 0), amount) for name, amount in utility.lines.items()),
        ("money", "", bill.total, utility.total),
    ]
    differences = [
        Difference(kind, name, ours, theirs)  # type: ignore[arg-type]
        for kind, name, ours, theirs in given
        if theirs is not None and (ours or theirs or not name)
    ]
    if not differences:
        return None
    findings = _meter_findings(bill, utility)
    if any(getattr(bill.contract, kind) != held_kw for kind, held_kw in utility.contract_kw.items()):
        findings["contract"] = say("The utility's contract is not the one under [contract] in the site file.")
    amounts = [each for each in differences if each.kind == "money"]
    if not findings and any(
        abs(each.utility - each.ours) > CLOSE_SHARE * abs(bill.total) for each in amounts
    ):
        if utility.import_kwh is None or utility.peak_kw is None:
            findings["unknown"] = say("The amounts differ. Give the utility's kWh and peak too, to see why.")
        else:
            findings["tariff"] = say(
                "The meters agree but the amounts do not. Check the tariff, its rates and the contract in "
                "the site file. A power factor, a tax or a discount may account for it too."
            )
    return Comparison(
        differences, findings or {"agrees": say("The figures agree, as far as two meters can.")}
    )


def _meter_findings(bill: MonthBill, utility: UtilityFigures) -> dict[str, str]:
    coverage = bill.usage.coverage
    if coverage < ENOUGH_COVERAGE:
        return {"gaps": say("Too much of the month is missing from our records to tell why figures differ.")}
    energy_ratio = _ratio(utility.import_kwh, sum(bill.import_kwh.values()) / coverage)
    peak_ratio = _ratio(utility.peak_kw, bill.peak_kw)
    if energy_ratio is not None and abs(energy_ratio - 1) > METER_SHARE:
        if peak_ratio is not None and abs(peak_ratio - 1) <= CLOSE_SHARE:
            return {
                "dates": say(
                    "The peaks agree but the energy does not. Check that the utility's bill covers the same "
                    "days: see reading_day in the site file."
                )
            }
        return {
            "ratio": say(
                "The utility counted {ratio:.3f} times our energy. Check the meters' transformer ratio and "
                "unit in the site file, and look for a load that no meter of ours sees.",
                ratio=energy_ratio,
            )
        }
    if _is_shifted(bill, utility):
        return {
            "clock": say(
                "The energy agrees in all, but not by period. Check the zone in the site file, the meters' "
                "clocks, and the tariff's hours and holidays."
            )
        }
    if peak_ratio is None:
        return {}
    if energy_ratio is None and abs(peak_ratio - 1) > CLOSE_SHARE:
        return {"unknown": say("The peaks differ. Give the utility's kWh too, to see why.")}
    pairs = [(peak_kw, bill.peaks_kw.get(name, 0)) for name, peak_kw in utility.peaks_kw.items()]
    theirs_kw, ours_kw = max(
        pairs or [(peak_ratio * bill.peak_kw, bill.peak_kw)], key=lambda x: abs(x[0] - x[1])
    )
    # A peak that follows the energy, as it does under a slightly different ratio, is no news.
    expected_kw = (ours_kw, ours_kw * (energy_ratio or 1))
    if min(abs(theirs_kw - each) for each in expected_kw) <= max(CLOSE_SHARE * bill.peak_kw, 0.5):
        return {}
    window = say(
        "The energy agrees, but the utility saw a peak of {theirs} where we saw {ours}. Its windows probably "
        "start at other moments than ours, or roll: set window_offset_s or demand_window, in the "
        "site file.",
        theirs=kw(theirs_kw),
        ours=kw(ours_kw),
    )
    if coverage < 1 and theirs_kw > ours_kw:
        return {"window": window, "gaps": say("That peak may also have come in a gap in our records.")}
    return {"window": window}


def _is_shifted(bill: MonthBill, utility: UtilityFigures) -> bool:
    """Whether the periods' shares differ by more than gaps in our records could explain."""
    ours_kwh, theirs_kwh = sum(bill.import_kwh.values()), sum(utility.kwh_by_period.values())
    if not ours_kwh or not theirs_kwh:
        return False
    apart = (
        abs(kwh / theirs_kwh - bill.import_kwh[name] / ours_kwh)
        for name, kwh in utility.kwh_by_period.items()
    )
    return max(apart) > CLOSE_SHARE + 1 - bill.usage.coverage


def _ratio(theirs: float | None, ours: float) -> float | None:
    return None if theirs is None else theirs / max(ours, 1e-9)
