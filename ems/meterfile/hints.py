"""Series that a backtest's forecast may learn from, such as the weather, from a file."""

from datetime import tzinfo
from pathlib import Path

import pandas as pd

from ems.errors import InputError
from ems.meterfile.columns import read_columns

MAX_HINTS = 8
LONGEST_STEP = pd.Timedelta(hours=3)


def read_hint_file(path: Path, zone: tzinfo) -> pd.DataFrame:
    """Every column that holds numbers is a hint."""
    columns = read_columns(path, zone)
    if (count := columns.frame.shape[1]) > MAX_HINTS:
        raise InputError(f"{path}: has {count} columns of hints, and the limit is {MAX_HINTS}")
    if columns.step > LONGEST_STEP:
        raise InputError(f"{path}: hints need a row at least every three hours")
    return columns.frame
