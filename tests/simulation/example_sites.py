import tomllib

from ems.site import Site
from harness.data import ROOT
from simulators.servers import free_port


def site_text(name, url, database, broker_port=None):
    """An example site, moved to free ports and a database of its own."""
    text = (ROOT / "config" / f"{name}.toml").read_text().replace("http://127.0.0.1:8086", url)
    for port in (5020, 5021, 5022, 5030, 8080, 8081, 8082):
        text = text.replace(f"port = {port}", f"port = {free_port()}")
    text = text.replace("port = 1883", f"port = {broker_port or free_port()}")
    return text.replace(f'database = "{name.replace("-", "_")}"', f'database = "{database}"')


def site_from(text):
    return Site.model_validate(tomllib.loads(text), context={"folder": ROOT / "config"})
