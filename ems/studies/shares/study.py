"""The shares by each method that can finish."""

from dataclasses import dataclass
from typing import Any, Self

from ems.studies.shares.mix import Extremes, Mix, Owners, draw, scan, scan_refusal, solve

USUAL_STEPS = 100


@dataclass(frozen=True)
class ShareStudy:
    source: str
    owners: Owners
    by_method: dict[str, Extremes]
    """The first method's answer is the study's."""
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls,
        source: str,
        owners: Owners,
        notes: list[str],
        method: str | None,
        steps: int | None,
        draws: int,
        seed: int,
    ) -> Self:
        """A scan that is too large is refused if `method` or `steps` asks for it, and else left out."""
        found, notes = {}, [*notes, *owners.notes]
        if method in (None, "solver"):
            found["solver"] = solve(owners)
        if method is None and steps is None and (refusal := scan_refusal(len(owners.names), USUAL_STEPS)):
            notes.append(f"The scan is left out: {refusal}.")
        elif method in (None, "scan"):
            found["scan"] = scan(owners, steps or USUAL_STEPS)
        if method in (None, "random"):
            found["random"] = draw(owners, draws, seed)
        return cls(source, owners, found, tuple(notes))

    @property
    def answer(self) -> Extremes:
        return next(iter(self.by_method.values()))

    def to_json(self) -> dict[str, Any]:
        return {
            **self._json(self.answer.least),
            "greatest": self._json(self.answer.greatest),
            "by_consumption": self._json(self.owners.by_consumption()),
            "methods": {
                method: {"least": self._json(found.least), "greatest": self._json(found.greatest)}
                for method, found in self.by_method.items()
            },
            "notes": self.notes,
        }

    def _json(self, mix: Mix) -> dict[str, Any]:
        percents = (100 * mix.shares).round(9)
        return {"shares": dict(zip(self.owners.names, percents, strict=True)), "spread_kw": mix.spread_kw}
