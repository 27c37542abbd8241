"""Months simple enough to work out by hand."""

import numpy as np
import pandas as pd

from ems.daemon.state.database import StateDatabase
from ems.daemon.state.rows import WindowRow
from ems.site import load_site

SITE = """
name = "<i>A&B</i>"
zone = "Asia/Taipei"
tariff = "ncue-2020"
contract = { regular_kw = 700 }
contract_without_battery = { regular_kw = 900 }
"""


def write_site(folder, text=SITE):
    (folder / "site.toml").write_text(text)
    return load_site(folder / "site.toml")


def record(site, month, held_kw=800.0, days=None, extra=()):
    """500 kW, but 900 kW for an hour on the 15th. The battery holds that down, and refills at night."""
    start = pd.Timestamp(month, tz=site.zone)
    times = pd.date_range(start, start + pd.DateOffset(months=1), freq="15min", inclusive="left")
    is_peak, is_refill = (times.day == 15) & (times.hour == 14), (times.day == 15) & (times.hour == 23)
    net_kw = np.where(is_peak, 900.0, 500.0)
    battery_kw = (900 - held_kw) * (1.0 * is_peak - is_refill / 0.75)
    soc = 0.8 + np.cumsum(site.battery.soc_change(battery_kw, 0.25))
    site.state_dir.mkdir(parents=True, exist_ok=True)
    database = StateDatabase(site.state_dir)
    rows = zip(times.as_unit("s").asi8.tolist(), net_kw - battery_kw, net_kw, soc, strict=True)
    for start_s, grid, net, charge in list(rows)[: days and 96 * days]:
        database.put(WindowRow(start_s, "metered", grid, grid, net, charge, held_kw, available=1.0))
    for row in extra:
        database.put(row)
    database.flush()
    database.close()
    return pd.DataFrame({"net_kw": net_kw, "grid_kw": net_kw - battery_kw}, times)
