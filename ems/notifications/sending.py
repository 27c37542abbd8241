"""The two ways out: a message to a recipient, and a call to the heartbeat's URL. No error quotes a URL."""

import asyncio
from importlib.util import find_spec
from urllib.parse import urlsplit

import aiohttp

from drivers.errors import network_cause
from ems.daemon.runtime.apart import run_apart
from ems.errors import EmsError, InputError
from ems.language import say
from ems.notifications.message import Message
from ems.site import Site

SEND_WITHIN_S = 90.0
HEARTBEAT_WITHIN_S = 10.0


def recipient_urls(site: Site) -> dict[str, str]:
    if site.notifications and not find_spec("apprise"):
        raise InputError("[[notifications]] needs Apprise: pip install 'campus-ems[notify]'")
    return {each.name: each.url.reveal() for each in site.notifications}


def heartbeat_url(site: Site) -> str | None:
    if site.heartbeat is None:
        return None
    url = site.heartbeat.url.reveal()
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0:
            return url
    except ValueError:
        pass
    raise InputError("heartbeat.url: the secret should be an http:// or https:// address")


def send(url: str, message: Message | None) -> str:
    """Returns the service's name. With no message, it only checks the URL."""
    return str(run_apart("ems.notifications.courier:deliver", url, message, within_s=SEND_WITHIN_S))


def call_heartbeat(url: str) -> None:
    async def get() -> int:
        timeout = aiohttp.ClientTimeout(total=HEARTBEAT_WITHIN_S)
        async with (
            aiohttp.ClientSession(timeout=timeout, trust_env=True) as session,
            session.get(url) as reply,
        ):
            return reply.status

    try:
        status = asyncio.run(get())
    except (aiohttp.ClientError, OSError, ValueError) as error:
        raise EmsError(network_cause(error)) from None
    if status >= 300:
        raise EmsError(say("the service answered HTTP {status}", status=status))
