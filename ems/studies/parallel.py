"""Runs backtests and other long jobs on every core."""

import tempfile
import threading
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.plant import Plant
from ems.progress import Progress, quietly
from ems.studies.backtest.replay import backtest
from ems.studies.load import Load

POLL_S = 0.5

Result = TypeVar("Result")


def cores() -> int:
    from joblib import cpu_count

    return int(cpu_count())


def in_parallel(jobs: Sequence[Callable[[], Result]], progress: Progress = quietly) -> list[Result]:
    from joblib import Parallel, delayed

    results = []
    for result in Parallel(min(cores(), len(jobs)), return_as="generator")(delayed(job)() for job in jobs):
        results.append(result)
        progress(len(results) / len(jobs))
    return results


def backtests(load: Load, plants: Sequence[Plant], progress: Progress) -> list[pd.DataFrame]:
    """A trace for each plant."""
    replay = partial(
        backtest,
        load.frame,
        start=load.start,
        prices=load.prices,
        events=load.events,
        hints=load.hints,
        hints_are_forecast=load.hints_are_forecast,
    )
    rows = len(load.studied(load.import_kw))
    with tempfile.TemporaryDirectory(prefix="ems-", ignore_cleanup_errors=True) as folder:
        # joblib hands a memory map to its workers by reference, so their counts show here.
        rows_done = np.memmap(Path(folder) / "progress", dtype=float, mode="w+", shape=len(plants))
        finished = threading.Event()

        def watch() -> None:
            while not finished.wait(POLL_S):
                progress(float(rows_done.mean()) / rows)

        watcher = threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            return in_parallel(
                [
                    partial(_run, replay, plant, rows_done[number : number + 1])
                    for number, plant in enumerate(plants)
                ]
            )
        finally:
            finished.set()
            watcher.join()


def _run(replay: Callable[..., pd.DataFrame], plant: Plant, rows_done: Floats) -> pd.DataFrame:
    def count(rows: int) -> None:
        rows_done[0] += rows

    return replay(plant, progress=count)
