import tomllib
from harness.sites import CAMPUS, campus_site

def soak_site(grid_meter, **tables):
    """The reference campus with two battery units, and its PV on an energy counter."""
    load, pv = tomllib.loads(CAMPUS.read_text())["meters"]
    counter = {"name": "pv", "role": "pv", "influxdb": pv["influxdb"] | {"field": "energy_kwh", "unit": "kWh"}}
    if grid_meter:
        load |= {"name": "grid", "role": "grid"}
    units = [{"name": "east", "power_kw": 600, "capacity_kwh": 840}, {"name": "west", "unit_id": 2}]
    return campus_site(meters=[load, counter], modbus={"units": units}, **tables)
