"""What could mislead the reader of any study."""

import re
from pathlib import Path

from ems.meterfile.notes import counted
from ems.report.wording import Caveat
from ems.tariff import DEFAULT_TARIFF, shipped_tariffs
from ems.tariff.usage import Usage

SYNTHETIC_LOAD = Caveat("The load is synthetic. These figures describe no real site.")
ENOUGH_OF_A_YEAR = 0.9


def says_it_is_synthetic(path: Path) -> bool:
    """By a comment at its top, as `ems sample` writes and a spreadsheet keeps."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        top = file.read(500).replace(b"\0", b"")  # UTF-16 then reads as ASCII
    return bool(re.search(rb"^\W*#[ a]*synthetic", top, re.IGNORECASE | re.MULTILINE))


def default_tariff_caveat(why: str) -> Caveat:
    others = ", ".join(name for name in shipped_tariffs() if name != DEFAULT_TARIFF)
    return Caveat(
        f"{why}, so this is priced at Taipower's rates of 2020 ({DEFAULT_TARIFF}), not at today's. "
        f"Give --tariff a file of your own, or one of {others}."
    )


def covers_whole_years(usage: Usage) -> bool:
    months = len(usage.months)
    return not months % 12 and sum(each.coverage for each in usage.months) >= ENOUGH_OF_A_YEAR * months


def season_caveats(usage: Usage, consequence: str) -> list[str]:
    if covers_whole_years(usage):
        return []
    partly = "" if all(each.coverage >= ENOUGH_OF_A_YEAR for each in usage.months) else "part of "
    months = counted(len(usage.months), "billing month")
    return [Caveat(f"The data covers {partly}{months}, not whole years, and seasons differ: {consequence}.")]
