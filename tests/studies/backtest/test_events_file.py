from datetime import datetime

import pytest

from ems.errors import InputError
from ems.events import DemandResponse, Reserve
from ems.studies.backtest.events_file import read_events
from harness.sites import TAIPEI

CLEAN = """kind,start,end,soc_percent,level_kw,reward_per_kwh,known_from,note
reserve,2025-07-01 08:00,2025-07-02 08:00,80,,,,颱風警報
demand_response,2025-07-08 14:00,2025-07-08 16:00,,500,12.5,2025-07-07 16:00,
"""


def july(day, hour):
    return datetime(2025, 7, day, hour, tzinfo=TAIPEI)


@pytest.mark.parametrize(
    "raw",
    [
        CLEAN.encode(),
        CLEAN.replace("\n", "\r\n").replace("2025-07-0", "2025/7/").encode("big5"),
        CLEAN.replace(",", ";").replace("12.5", "12,5").encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("demand_r", "Demand r").replace("kind", "Kind").encode("utf-16"),
        f"# July\n{CLEAN},,,\n\n".encode(),
    ],
)
def test_as_people_save_it(tmp_path, raw):
    (path := tmp_path / "events.csv").write_bytes(raw)
    assert read_events(path, TAIPEI) == [
        Reserve(july(1, 8), july(2, 8), 0.8),
        DemandResponse(july(8, 14), july(8, 16), level_kw=500, reward_per_kwh=12.5, known_from=july(7, 16)),
    ]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("level_kw", "level_mw", "line 1: the column 'level_mw'"),
        ("12.5", "12,5", "line 3"),
        ("80", "", "line 2: This kind of event needs soc_percent"),
        ("2025-07-02 08:00", "2/7/2025 08:00", "line 2: A time is written as"),
    ],
)
def test_a_fault_is_placed(tmp_path, old, new, cause):
    (path := tmp_path / "events.csv").write_text(CLEAN.replace(old, new))
    with pytest.raises(InputError, match=f"events.csv, {cause}"):
        read_events(path, TAIPEI)


@pytest.mark.parametrize("number", ["1.200", "1,200"])
def test_thousands_are_not_taken_for_decimals(tmp_path, number):
    (path := tmp_path / "events.csv").write_text(CLEAN.replace(",", ";").replace("500", number))
    with pytest.raises(InputError, match=f"line 3: level_kw: {number} may be thousands or decimals"):
        read_events(path, TAIPEI)
