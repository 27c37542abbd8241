"""The whole contract study, from a load or from monthly readings."""

from dataclasses import replace
from functools import partial

from ems.errors import InputError
from ems.plant import Plant
from ems.progress import Progress, quietly
from ems.studies.bill.monthly_readings import Readings
from ems.studies.contract.advice import Advice, scaled
from ems.studies.contract.cheapest import offer
from ems.studies.contract.closed_loop import with_backtests
from ems.studies.contract.foreseen import Foresee, with_foresight
from ems.studies.contract.study import ContractStudy, study_without_battery
from ems.studies.load import Load
from ems.studies.parallel import cores


def usual_runs() -> int:
    return min(max(2 * cores(), 4), 16)


def choose_contract(
    load: Load,
    plant: Plant,
    *,
    battery: bool = True,
    foresight: Foresee | None = None,
    runs: int | None = None,
    progress: Progress = quietly,
) -> ContractStudy:
    """The battery's figures come from `foresight` if it is given, and else from `runs` backtests."""
    check_has_contract(plant)
    study = study_without_battery(load, plant)
    if not battery:
        return study
    load.check_long_enough_to_plan()
    if foresight:
        return with_foresight(study, load, foresight, progress)
    foreseen = with_foresight(study, load, Foresee()).with_battery
    assert foreseen is not None
    return with_backtests(study, load, foreseen, runs or usual_runs(), progress)


def choose_from_readings(
    readings: Readings, plant: Plant, contract_flags: dict[str, float], *, last_year_only: bool
) -> ContractStudy:
    check_has_contract(plant)
    if len(readings.accounts) > 1:
        accounts = ", ".join(map(str, readings.accounts))
        raise InputError(f"{readings.path}: choose one of its accounts with --account: {accounts}")
    rows = sorted(readings.rows, key=lambda row: row.usage.month)
    notes: tuple[str, ...] = ()
    if last_year_only and len(rows) > 12:
        rows, notes = rows[-12:], ("The last twelve bills are studied. --from and --to choose others.",)
    readings = replace(readings, rows=tuple(rows))
    usage, tariff = readings.usage(), plant.tariff
    advice = Advice.of(usage, tariff).with_what_ifs(partial(scaled, usage))
    contract = readings.bill(plant, contract_flags).months[-1].contract
    present = offer(usage, tariff, contract) if contract.held() else None
    span = f"{rows[0].usage.month.label} to {rows[-1].usage.month.label}"
    name = " ".join(filter(None, [readings.path.name, readings.accounts[0]]))
    return ContractStudy(name, span, plant, advice, present, notes)


def check_has_contract(plant: Plant) -> None:
    if not plant.tariff.contract_kinds:
        raise InputError(
            f"the tariff {plant.tariff.name} has no contract to choose; `ems backtest` gives its saving"
        )
