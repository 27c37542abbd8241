"""Small meter files whose right reading is known."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from click.testing import CliRunner

from ems.cli import ems

TAIPEI = ZoneInfo("Asia/Taipei")
QUARTER = pd.Timedelta(minutes=15)
STARTS = pd.date_range("2025-03-01", periods=192, freq=QUARTER)
ENDS = STARTS + QUARTER
KW = np.random.default_rng(0).integers(1000, 4000, len(STARTS)) * 0.4
KWH = KW / 4


def text(header, *columns, separator=","):
    """A column may be one value for all rows. Floats are written as briefly as they allow."""
    count = max(len(column) for column in columns if not isinstance(column, str))
    cells = [[column] * count if isinstance(column, str) else column for column in columns]
    rows = (
        separator.join(f"{c:.10g}" if isinstance(c, float) else str(c) for c in row)
        for row in zip(*cells, strict=True)
    )
    return "\n".join([header, *rows]) + "\n"


def iso(times):
    return times.strftime("%Y-%m-%d %H:%M")


def until_24(ends):
    """Dates and times of day, with each midnight as the 24:00 of the day before."""
    return (ends - QUARTER).strftime("%Y-%m-%d"), [
        clock.replace("00:00", "24:00") for clock in ends.strftime("%H:%M")
    ]


PLAIN = text("time,load_kw", iso(STARTS), KW)


def inspect(*arguments):
    return CliRunner().invoke(ems, ["inspect", *map(str, arguments)])


def assert_is_the_load(meter):
    assert list(meter.frame.index[[0, -1]]) == list(STARTS[[0, -1]].tz_localize(TAIPEI))
    np.testing.assert_allclose(meter.import_kw, KW)
