"""Finds the hours and the names that one table of a tariff file refers to."""

from collections.abc import Sequence

import numpy as np

from ems.arrays import Bools
from ems.steps import STEPS_PER_DAY
from ems.tariff.spec import Hours
from ems.tariff.week import DAY_TYPE_NAMES, day_types


class TariffError(ValueError):
    """The tables of a tariff file disagree. The message starts with the key."""


def position(key: str, name: str, known: Sequence[str]) -> int:
    if name not in known:
        raise TariffError(f"{key}: '{name}' is unknown; this tariff has {', '.join(known) or 'none'}")
    return known.index(name)


def claimed_by(whens: Sequence[Hours], seasons: Sequence[str], key: str) -> Bools:
    """By season, day type and quarter hour."""
    claimed = np.zeros((len(seasons), len(DAY_TYPE_NAMES), STEPS_PER_DAY), dtype=bool)
    for when in whens:
        in_seasons = [position(key, name, seasons) for name in when.seasons or seasons]
        quarters = np.concatenate(when.hours) if when.hours else np.arange(STEPS_PER_DAY)
        claimed[np.ix_(np.array(in_seasons), np.array(day_types(when.days)), quarters)] = True
    return claimed
