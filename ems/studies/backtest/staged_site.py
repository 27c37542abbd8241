"""The site that a backtest's daemon believes itself to be running."""

from dataclasses import replace
from pathlib import Path

from ems.plant import Plant
from ems.site import Site
from ems.site.outlook_sources import OutlookSources, Recorded
from ems.studies.load import Load

# Simulated meters tell no lies, and without a site file nothing says how large the load may be.
ANY_KW = 1e9


class _StagedSite(Site):
    """Flags may have changed the plant in ways that a site file cannot say."""

    _plant: Plant
    _recorded: Recorded | None

    def plant(self) -> Plant:
        return self._plant

    @property
    def outlook_sources(self) -> OutlookSources:
        return replace(super().outlook_sources, recorded=self._recorded)


def staged_site(load: Load, plant: Plant, site: Site | None, folder: Path) -> Site:
    """Built afresh, so that none of the real site's addresses, recipients or folders can come along."""
    nowhere = {"host": "simulated.invalid"}
    control = site.control.model_dump() if site else {}
    staged = _StagedSite.model_validate(
        {
            "version": 1,
            "zone": plant.zone,
            "tariff": plant.tariff.name,
            "state_directory": str(folder),
            "control": control | {"max_plausible_kw": ANY_KW},
            "meters": [{"name": role, "role": role, "modbus": nowhere} for role in ("load", "pv")],
            "modbus": nowhere,
        }
    )
    tables = {"contract": plant.contract, "battery": plant.battery, "grid": plant.grid}
    staged = staged.model_copy(update=tables | ({"pv": site.pv} if site else {}))
    staged._plant, staged._recorded = plant, _recorded(load)
    return staged


def _recorded(load: Load) -> Recorded | None:
    if (hints := load.hints) is None:
        return None if load.prices is None else Recorded(load.prices, {}, are_measured=False)
    if not load.hints_are_forecast:  # a measurement is dated when its row has ended
        hints = hints.set_axis(hints.index + hints.index.to_series().diff().min())
    named = {str(name): hint for name, hint in hints.items()}
    return Recorded(load.prices, named, are_measured=not load.hints_are_forecast)
