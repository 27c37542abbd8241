"""What is my bill, what does a battery earn, what should I sign, and what would it do next?"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from ems.api.frames import Moment, Powers, load_of, warn, zone_named
from ems.battery import Battery
from ems.errors import InputError
from ems.forecast import History
from ems.planner import Planner
from ems.plant import Grid, Planning, Plant
from ems.report.terminal import progress
from ems.report.wording import Caveat
from ems.steps import STEP_S
from ems.studies.backtest.study import study_backtest
from ems.studies.contract.choose import choose_contract
from ems.studies.contract.foreseen import Foresee
from ems.studies.load import Load
from ems.studies.pieces import Pieces
from ems.tariff import Bill, Contract, Tariff, load_tariff
from ems.tariff.billing import bill_usage
from ems.tariff.peak_book import Peaks

AnyTariff = Tariff | str | Path
AnyContract = Contract | float | None
REFERENCE_BATTERY, NO_EXPORT = Battery(), Grid()


@dataclass(frozen=True, eq=False)
class Backtest:
    net_saving: float
    """Against no battery at its own best contract, and less wear."""
    totals: pd.DataFrame
    """The bill by line. The rows are `baseline` (no battery, its best contract), and under the contract given
    `without_battery`, `with_battery` and `bound` (the battery with the whole load known in advance)."""
    months: pd.DataFrame
    """The bill with the battery, as `bill` returns it."""
    trace: pd.DataFrame
    """`net_kw`, `battery_kw`, `grid_kw`, and `soc` at the end of each row."""
    notes: tuple[str, ...]


def bill(
    load: Powers,
    tariff: AnyTariff,
    contract: AnyContract = None,
    *,
    start: Moment = None,
    power_factor_percent: float | None = None,
) -> pd.DataFrame:
    """The bill, with a row for each billing month and a column for each line."""
    if power_factor_percent is not None and not 1 < power_factor_percent <= 100:
        raise InputError("power_factor_percent must be above 1, and at most 100")
    studied = load_of(load, start)
    plant = _contracted(_plant(studied, tariff, contract))
    result = bill_usage(
        studied.metered_usage(plant.tariff, power_factor_percent), plant.tariff, plant.contract
    )
    warn(_caveats(studied, plant, result.notes))
    return _months(result)


def backtest(
    load: Powers,
    tariff: AnyTariff,
    contract: AnyContract = None,
    *,
    start: Moment = None,
    battery: Battery = REFERENCE_BATTERY,
    grid: Grid = NO_EXPORT,
    dispatcher: str = "ssa",
) -> Backtest:
    """Replays the controller from `start`. It sees no row before its time."""
    studied = load_of(load, start)
    plant = _contracted(_plant(studied, tariff, contract, battery, grid, dispatcher))
    with progress("Backtest") as advance:
        saving = study_backtest(studied, plant, progress=advance)
    outcomes = {
        "baseline": saving.unaided,
        "without_battery": saving.without,
        "with_battery": saving.with_battery,
        "bound": saving.bound,
    }
    totals = {
        name: {
            "contract_kw": each.contract.regular_kw,
            **each.lines,
            "total": each.total,
            "peak_kw": each.peak_kw,
        }
        for name, each in outcomes.items()
    }
    warn(_caveats(studied, plant, saving.notes))
    months = _months(saving.with_battery.bill)
    return Backtest(saving.net_saving, pd.DataFrame(totals).T.fillna(0), months, saving.trace, saving.notes)


def best_contract(
    load: Powers,
    tariff: AnyTariff,
    *,
    start: Moment = None,
    battery: Battery | None = None,
    grid: Grid = NO_EXPORT,
    dispatcher: str = "ssa",
    foresight: bool = False,
) -> pd.DataFrame:
    """The cheapest contract and its bill: a row `without_battery`, and if one is given, `with_battery`.

    With no `start`, longer data is cut to its last twelve whole billing months. The battery's row comes from
    backtests. With `foresight` it is quick, but assumes that the whole load is known in advance.
    """
    studied = load_of(load, start)
    plant = _plant(studied, tariff, None, battery or REFERENCE_BATTERY, grid, dispatcher)
    if start is None:
        studied = studied.last_whole_year(plant.tariff)
    with progress("Contract") as advance:
        study = choose_contract(
            studied,
            plant,
            battery=bool(battery),
            foresight=Foresee() if foresight else None,
            progress=advance,
        )
    rows = {
        name: {
            "contract_kw": advice.best.contract.regular_kw,
            **{
                f"{kind}_kw": getattr(advice.best.contract, f"{kind}_kw")
                for kind in plant.tariff.contract_kinds
            },
            **advice.bill.lines,
            "total": advice.best.total,
        }
        for name, advice in (("without_battery", study.without), ("with_battery", study.with_battery))
        if advice
    }
    warn(_caveats(studied, plant, study.all_notes))
    frame = pd.DataFrame(rows).T
    frame.attrs["notes"] = tuple(study.all_notes)
    return frame


def make_plan(
    load: Powers,
    tariff: AnyTariff,
    contract: AnyContract = None,
    *,
    soc: float,
    peak_kw: float | None = None,
    battery: Battery = REFERENCE_BATTERY,
    grid: Grid = NO_EXPORT,
    dispatcher: str = "ssa",
) -> pd.DataFrame:
    """The plan that the daemon would make where `load` ends, with a row for each 15 minutes.

    `soc` is a fraction. The peaks so far are those of `load`; `peak_kw` says that a battery has held
    them to that.
    """
    if not 0 <= soc <= 1:
        raise InputError(f"soc is a fraction from 0 to 1, not {soc}")
    past = load_of(load)
    plant = _contracted(_plant(past, tariff, contract, battery, grid, dispatcher))
    history = History(plant.zone)
    history.record(Pieces(past.frame.index, past.frame.index).window_frame(past.frame))
    most_kw = math.inf if peak_kw is None else peak_kw
    now, peaks = past.end.to_pydatetime(), _peaks_so_far(past, plant.tariff, most_kw)
    recent_kw = float(past.net_kw.iloc[-1])
    plan = Planner(plant, history).plan(now, soc, None if pd.isna(recent_kw) else recent_kw, peaks)
    columns = (
        "price_per_kwh",
        "net_kw",
        "net_low_kw",
        "net_high_kw",
        "level_kw",
        "battery_kw",
        "soc",
        "reserve_soc",
    )
    times = pd.date_range(plan.start, periods=len(plan.soc), freq=f"{STEP_S}s", name="time")
    warn(_caveats(past, plant, ()))
    return pd.DataFrame({name: getattr(plan, name) for name in columns}, times.tz_convert(plant.zone))


def _peaks_so_far(load: Load, tariff: Tariff, most_kw: float) -> Peaks:
    months = load.metered_usage(tariff).months
    by_month = {each.month.key: each.peaks_kw.clip(max=most_kw) for each in months}
    month_kw = by_month.pop(tariff.billing_month(load.end).key, 0 * months[-1].peaks_kw)
    by_day = months[-1].daily_peaks_kw
    if by_day is None or load.end == load.end.normalize():
        return Peaks(month_kw, by_month)
    return Peaks(month_kw, by_month, by_day[-1].clip(max=most_kw))


def _plant(
    load: Load,
    tariff: AnyTariff,
    contract: AnyContract,
    battery: Battery = REFERENCE_BATTERY,
    grid: Grid = NO_EXPORT,
    dispatcher: Any = "ssa",
) -> Plant:
    tariff = tariff if isinstance(tariff, Tariff) else load_tariff(tariff)
    try:
        contract = contract if isinstance(contract, Contract) else Contract(regular_kw=contract or 0)
        planning = Planning(dispatcher=dispatcher)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{fault['loc'][0]}={fault['input']!r}: {fault['msg']}") from None
    tariff.check_contract(contract)
    return Plant(zone_named(load.start.tz), tariff.for_contract(contract), contract, battery, grid, planning)


def _contracted(plant: Plant) -> Plant:
    if plant.tariff.contract_kinds and not plant.contract.kinds_ever_held():
        raise InputError(f"the tariff {plant.tariff.name} needs a contract; best_contract finds the best")
    return plant


def _caveats(load: Load, plant: Plant, notes: Iterable[str]) -> list[str]:
    caveats: list[str] = [note for note in notes if isinstance(note, Caveat)]
    if plant.zone.key == "UTC":
        caveats.append("The index is in UTC, so the tariff's hours are too; see DataFrame.tz_convert.")
    return caveats


def _months(bill: Bill) -> pd.DataFrame:
    frame = pd.json_normalize([month.to_json() for month in bill.months]).set_index("month")
    frame.attrs["notes"] = bill.notes
    return frame
