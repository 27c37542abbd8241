"""Load, own generation, import and export, from whichever of them a file has."""

import numpy as np

from ems.arrays import Floats
from ems.meterfile.meaning.generation import is_export, is_often_idle
from ems.meterfile.meaning.roles import Channels
from ems.meterfile.notes import Notes, counted, listed
from ems.meterfile.table.table import Table
from ems.meterfile.vocabulary import SOLAR, Role, words_of

Powers = dict[Role, Floats]


def balance(power_kw: Powers, table: Table, channels: Channels) -> Floats:
    """Four rows, each NaN where any is."""
    power_kw, account = dict(power_kw), table.account
    _settle_what_was_consumed(power_kw, table, channels)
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


def _settle_what_was_consumed(power_kw: Powers, table: Table, channels: Channels) -> None:
    """To a utility, consumption and production often mean import and export."""
    roles = set(power_kw)
    if roles == {Role.LOAD, Role.IMPORT} and is_export(power_kw[Role.LOAD], power_kw[Role.IMPORT]):
        cause = (
            f"the load all but stops while {listed(channels[Role.IMPORT])} is high, as if that were export"
        )
        raise table.ask(None, cause, [{"export_columns": tuple(channels[Role.IMPORT])}])
    if roles & {Role.IMPORT, Role.GRID} or not {Role.LOAD, Role.PV} <= roles:
        return
    load_kw, pv_kw, names = power_kw[Role.LOAD], power_kw[Role.PV], tuple(channels[Role.PV])
    is_import: bool | None = False
    if not table.options.generation_columns or Role.EXPORT in power_kw:
        is_import = is_often_idle(load_kw, pv_kw)
    if not (is_import or table.options.generation_columns or Role.EXPORT in power_kw or names == ("pv_kw",)):
        is_import = is_export(load_kw, pv_kw)
        if any(SOLAR.search(words_of(name)) for name in names):  # seldom export, though a retailer's may be
            is_import = None if is_import else False
        elif is_import is False:
            reading = "is taken off the load, as the site's own generation"
            table.account.warn(f"{listed(names)} {reading}; if it is export, give --export-column.")
    if is_import is None:
        cause = f"{listed(names)} may be all that the site generates, or only what it exports"
        raise table.ask(None, cause, [{"generation_columns": names}, {"export_columns": names}])
    if is_import:
        power_kw[Role.IMPORT] = power_kw.pop(Role.LOAD)
        reading = "import from the grid"
        if Role.EXPORT not in power_kw:
            power_kw[Role.EXPORT] = power_kw.pop(Role.PV)
            reading += f", and {listed(names)} as export (see --generation-column)"
        table.account.warn(f"The load all but stops while generating, so it is read as {reading}.")
    elif Role.EXPORT in power_kw:
        table.account.warn("The import is taken to be the load, less own generation, plus export.")
        power_kw[Role.IMPORT] = load_kw - pv_kw - power_kw.get(Role.WIND, 0) + power_kw[Role.EXPORT]
