"""Shares of a jointly owned system: the mix of the owners' loads that varies least, and most.

With shares h, the mixed load is Σ hᵢ·Lᵢ(t), and its variance is hᵀCh, C being the loads' covariance.
"""

import math
from dataclasses import dataclass
from itertools import chain, combinations
from typing import Self

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.errors import InputError
from ems.meterfile.notes import listed
from ems.meterfile.vocabulary import Role, role_of

MAX_OWNERS = 2000
MAX_SCAN_MIXES = 100_000_000
MAX_SCAN_CELLS = 50_000_000
MAX_DRAW_WORK = 10**11
_DRAWS_AT_ONCE = 2000


@dataclass(frozen=True)
class Mix:
    shares: Floats
    """Fractions that sum to 1."""
    spread_kw: float
    """The mixed load's sample standard deviation."""


@dataclass(frozen=True)
class Extremes:
    least: Mix
    greatest: Mix


@dataclass(frozen=True)
class Owners:
    loads_kw: pd.DataFrame
    """A column for each owner; NaN in all of them where any is unknown."""
    covariance: Floats

    @classmethod
    def of(cls, source: str, loads_kw: pd.DataFrame) -> Self:
        if not 2 <= loads_kw.shape[1] <= MAX_OWNERS:
            raise InputError(f"{source}: shares need 2 to {MAX_OWNERS:,} loads, not {loads_kw.shape[1]:,}")
        is_whole = loads_kw.notna().all(axis=1)
        if is_whole.sum() < 2:
            sparsest = loads_kw.count().idxmin()
            raise InputError(f"{source}: under two intervals have every load; {sparsest!r} has the fewest")
        return cls(loads_kw.where(is_whole, axis=0), np.cov(loads_kw[is_whole].to_numpy(), rowvar=False))

    @property
    def names(self) -> list[str]:
        return list(self.loads_kw.columns)

    @property
    def notes(self) -> list[str]:
        loads_kw = self.loads_kw
        notes = [
            f"The load of {owner!r} never changes, so the rule favours it above all; see --column."
            for owner in loads_kw.columns[loads_kw.min() == loads_kw.max()]
        ]
        if left_out := int(loads_kw.iloc[:, 0].isna().sum()):
            notes.append(
                f"{left_out:,} of {len(loads_kw):,} intervals lack some owner's load, and are left out."
            )
        return notes

    def variances(self, shares: Floats) -> Floats:
        return np.maximum(((shares @ self.covariance) * shares).sum(axis=-1), 0)

    def mix(self, weights: Floats) -> Mix:
        shares = weights / weights.sum()
        return Mix(shares, math.sqrt(self.variances(shares)))

    def mixed_kw(self, mix: Mix) -> "pd.Series[float]":
        return pd.Series(self.loads_kw.to_numpy() @ mix.shares, self.loads_kw.index, name="load_kw")

    def by_consumption(self) -> Mix:
        used = self.loads_kw.clip(lower=0).sum().to_numpy()
        return self.mix(used if used.any() else np.ones(len(used)))

    def extremes(self, candidates: Floats) -> Extremes:
        variances = self.variances(candidates)
        return Extremes(self.mix(candidates[variances.argmin()]), self.mix(candidates[variances.argmax()]))


def sift_owners(columns_kw: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Without a column that only adds up the others. An owner may have any name, so the rest get a note."""
    notes = []
    rows_kw = columns_kw.iloc[:: max(len(columns_kw) // 1000, 1)].dropna()
    if len(rows_kw) and columns_kw.shape[1] > 2:
        total = rows_kw.sum().idxmax()
        if np.allclose(rows_kw.drop(columns=total).sum(axis=1), rows_kw[total], rtol=0.01):
            columns_kw = columns_kw.drop(columns=total)
            notes.append(f"{total!r} is the sum of the other columns, and is left out.")
    if odd := [name for name in columns_kw.columns if role_of(name) in (Role.OTHER, Role.PV, Role.WIND)]:
        notes.append(f"Counted as owners, though the names suggest no load: {listed(odd)}; see --column.")
    return columns_kw, notes


def solve(owners: Owners) -> Extremes:
    """Exact. The variance is convex, so its maximum gives everything to one owner."""
    from scipy.optimize import nnls

    spreads_kw = np.sqrt(np.diag(owners.covariance))
    greatest = owners.mix(np.eye(len(spreads_kw))[spreads_kw.argmax()])
    if (is_flat := spreads_kw <= 1e-9 * owners.loads_kw.abs().max().to_numpy()).any():
        return Extremes(owners.mix(is_flat.astype(float)), greatest)
    # The h ≥ 0 with the least hᵀCh + (Σh − 1)² is a multiple of the answer, and that is plain least squares.
    # It is posed in correlations, so that a home and a factory can stand side by side.
    strengths, axes = np.linalg.eigh(owners.covariance / np.outer(spreads_kw, spreads_kw))
    rows = np.vstack([(axes * np.sqrt(np.maximum(strengths, 0))).T, spreads_kw.min() / spreads_kw])
    scaled, _ = nnls(rows, np.eye(len(rows))[-1], maxiter=30 * len(rows))
    return Extremes(owners.mix(scaled / spreads_kw), greatest)


def scan_refusal(owners: int, steps: int) -> str | None:
    """Why a scan can't be finished, if it can't."""
    mixes = math.comb(steps + owners - 1, steps)
    if mixes <= MAX_SCAN_MIXES and math.comb(steps + owners - 2, steps) * owners <= MAX_SCAN_CELLS:
        return None
    count = f"{mixes:,}" if mixes < 10**12 else f"over 10^{int(math.log10(mixes))}"
    return (
        f"a scan of {owners:,} owners in steps of {100 / steps:g}% would try {count} mixes, too many to "
        "finish; the solver (--method solver) is exact for any number of owners"
    )


def scan(owners: Owners, steps: int) -> Extremes:
    """Tries every mix in which each share is a multiple of 1 / steps."""
    if refusal := scan_refusal(len(owners.names), steps):
        raise InputError(refusal)
    covariance, leaders = owners.covariance, []
    # What the last two owners hold between them is fixed in turn; the rest is then one product of matrices.
    for held in range(steps + 1):
        heads, tails = _splits(steps - held, len(covariance) - 2), _splits(held, 2)
        if not len(heads):
            continue
        variances = 2 * (heads @ covariance[:-2, -2:]) @ tails.T
        variances += ((heads @ covariance[:-2, :-2]) * heads).sum(axis=1)[:, None]
        variances += ((tails @ covariance[-2:, -2:]) * tails).sum(axis=1)
        for place in (variances.argmin(), variances.argmax()):
            leaders.append(np.r_[heads[place // len(tails)], tails[place % len(tails)]])
    return owners.extremes(np.array(leaders))


def draw(owners: Owners, draws: int, seed: int) -> Extremes:
    """The extremes of mixes drawn uniformly from all that are possible."""
    count = len(owners.names)
    if draws * count**2 > MAX_DRAW_WORK:
        raise InputError(f"--draws: {count:,} owners allow {MAX_DRAW_WORK // count**2:,} draws at most")
    random, leaders = np.random.default_rng(seed), []
    for done in range(0, draws, _DRAWS_AT_ONCE):
        found = owners.extremes(random.dirichlet(np.ones(count), min(_DRAWS_AT_ONCE, draws - done)))
        leaders += [found.least.shares, found.greatest.shares]
    return owners.extremes(np.array(leaders))


def _splits(total: int, parts: int) -> Floats:
    """Every way to write `total` as so many whole parts, by choosing where the dividers stand."""
    if parts < 2:
        return np.full((int(parts == 1 or total == 0), parts), float(total))
    places = total + parts - 1
    dividers = np.fromiter(chain.from_iterable(combinations(range(places), parts - 1)), float)
    return np.diff(dividers.reshape(-1, parts - 1), prepend=-1, append=places) - 1
