"""A whole backtest: the replay, the bound, and what they saved."""

import pandas as pd

from ems.plant import Plant
from ems.progress import Progress, quietly
from ems.studies.backtest.replay import backtest
from ems.studies.backtest.saving import Saving
from ems.studies.foresight import foresight
from ems.studies.load import Load

TRACE_COLUMNS = ["net_kw", "battery_kw", "grid_kw", "soc"]


def study_backtest(load: Load, plant: Plant, progress: Progress = quietly) -> Saving:
    return saving_of(load, plant, replayed(load, plant, progress))


def replayed(load: Load, plant: Plant, progress: Progress = quietly) -> pd.DataFrame:
    load.check_long_enough_to_plan()
    rows, done = len(load.studied(load.import_kw)), 0

    def count(more: int) -> None:
        nonlocal done
        done += more
        progress(done / rows)

    return rounded(
        backtest(
            load.frame,
            plant,
            load.start,
            progress=count,
            prices=load.prices,
            events=load.events,
            hints=load.hints,
            hints_are_forecast=load.hints_are_forecast,
        )
    )


def rounded(trace: pd.DataFrame) -> pd.DataFrame:
    """As a trace is written, so that its file gives the same bill."""
    return trace[TRACE_COLUMNS].round(7) + 0.0  # adding 0.0 turns -0.0 into 0.0


def saving_of(load: Load, plant: Plant, trace: pd.DataFrame) -> Saving:
    bound = foresight(load.studied(load.net_kw), plant, prices=load.prices)
    return Saving.of(load, plant, trace, bound.trace)
