"""Load, own generation, import and export, from whichever of them a file has."""

import numpy as np

from ems.arrays import Floats
from ems.meterfile.notes import Notes, counted
from ems.meterfile.vocabulary import Role

Powers = dict[Role, Floats]


def balance(power_kw: Powers, account: Notes) -> Floats:
    """Four rows, each NaN where any is."""
    power_kw = dict(power_kw)
    _settle_what_was_consumed(power_kw, account)
    nothing = np.zeros(len(next(iter(power_kw.values()))))
    own_kw = power_kw.get(Role.PV, nothing) + power_kw.get(Role.WIND, nothing)
    import_kw, grid_kw = power_kw.get(Role.IMPORT), power_kw.get(Role.GRID)
    if import_kw is None and grid_kw is not None and Role.EXPORT in power_kw:
        import_kw = np.maximum(grid_kw, 0)
    if import_kw is not None:
        import_kw, export_kw = _fill_idle_direction(import_kw, power_kw.get(Role.EXPORT, nothing), account)
        grid_kw = import_kw - export_kw
    net_kw = power_kw.get(Role.NET, grid_kw)
    if net_kw is None:
        load_kw = power_kw[Role.LOAD]
        net_kw = load_kw - own_kw
        if lacking := int((np.isnan(own_kw) & ~np.isnan(load_kw)).sum()):
            account.warn(
                f"Own generation is blank in {counted(lacking, 'interval')}; write 0 if it was none."
            )
    else:
        # Where only the net figure is known, it stands as the load.
        load_kw = power_kw.get(Role.LOAD, net_kw + own_kw)
        is_split = ~np.isnan(load_kw - own_kw)
        load_kw, own_kw = np.where(is_split, load_kw, net_kw), np.where(is_split, own_kw, 0)
    grid_kw = net_kw if grid_kw is None else grid_kw
    import_kw = np.maximum(grid_kw if import_kw is None else import_kw, 0)
    rows = np.array([load_kw, own_kw, import_kw, import_kw - grid_kw])
    rows[:, np.isnan(rows.sum(axis=0))] = np.nan
    return rows


def _fill_idle_direction(import_kw: Floats, export_kw: Floats, account: Notes) -> tuple[Floats, Floats]:
    has_import, has_export = ~np.isnan(import_kw), ~np.isnan(export_kw)
    if not (has_import & has_export).any():  # each row has only the direction in which power flowed
        import_kw = np.where(has_export, 0, import_kw)
    elif lacking := int((has_import & ~has_export).sum()):
        account.warn(f"Export is blank in {counted(lacking, 'interval')}; their import counts alone.")
    return import_kw, np.nan_to_num(export_kw)


def _settle_what_was_consumed(power_kw: Powers, account: Notes) -> None:
    """To a utility, consumption and generation often mean import and export. A site's load doesn't stop."""
    if power_kw.keys().isdisjoint((Role.IMPORT, Role.GRID)) and {Role.LOAD, Role.PV} <= power_kw.keys():
        load_kw, pv_kw = power_kw[Role.LOAD], power_kw[Role.PV]
        is_idle = load_kw[pv_kw > 0] == 0
        if is_idle.sum() > len(is_idle) / 10:
            account.warn("The load is often 0 while generating, so it is read as import from the grid.")
            power_kw[Role.IMPORT] = power_kw.pop(Role.LOAD)
            if Role.EXPORT not in power_kw:
                power_kw[Role.EXPORT] = power_kw.pop(Role.PV)
        elif Role.EXPORT in power_kw:
            account.warn("The import is taken to be the load, less own generation, plus export.")
            power_kw[Role.IMPORT] = load_kw - pv_kw - power_kw.get(Role.WIND, 0) + power_kw[Role.EXPORT]
