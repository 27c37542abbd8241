"""The reference campus, rewired for a test or a benchmark."""

import tomllib
from datetime import datetime
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from ems.site import Site
from simulators.servers import free_port

CAMPUS = Path(__file__).resolve().parents[1] / "config" / "campus.toml"
TAIPEI = ZoneInfo("Asia/Taipei")


def campus_text(influx_port, mqtt_port, database="campus"):
    """The file as shipped, with the devices and the page on free ports."""
    text = (
        CAMPUS.read_text()
        .replace(":8086", f":{influx_port}")
        .replace('database = "campus"', f'database = "{database}"')
    )
    for port in (1883, 5020, 5021, 5022, 8080):
        text = text.replace(f"port = {port}", f"port = {mqtt_port if port == 1883 else free_port()}")
    return text


def campus_site(text=None, *, grid_meter=False, direct_meters=True, **tables):
    """A table given as a dict is merged into the file's, and None removes one."""
    site = tomllib.loads(text or CAMPUS.read_text())
    if grid_meter:
        site["meters"][0] |= {"name": "grid", "role": "grid"}
        site["meters"][0]["influxdb"]["tags"] = {"meter": "grid"}
    if not direct_meters:
        site["meters"] = [meter | {"sunspec": None} for meter in site["meters"]]
    for name, table in tables.items():
        site[name] = site.get(name, {}) | table if isinstance(table, dict) else table
    return Site.model_validate(site)


def at(text, zone=TAIPEI):
    """Seconds since the epoch."""
    return datetime.fromisoformat(text).replace(tzinfo=zone).timestamp()


def loads(steps, zone=TAIPEI, pv_kw=0.0):
    """Two months of 15-minute rows around the first time. Each load holds from its time to the next."""
    first = pd.Timestamp(next(iter(steps)), tz=zone).normalize()
    times = pd.date_range(first - pd.DateOffset(days=49), first + pd.DateOffset(days=14), freq="15min")
    load_kw = pd.Series(float(next(iter(steps.values()))), times)
    for time, power_kw in steps.items():
        load_kw[pd.Timestamp(time, tz=zone) :] = power_kw
    return pd.DataFrame({"load_kw": load_kw, "pv_kw": pv_kw})


def plain_site(**options):
    """Under the plain rule the level is simply the contract or the month's peak, which a test can foresee."""
    return campus_site(**{"planning": {"dispatcher": "rule"}, "direct_meters": False} | options)
