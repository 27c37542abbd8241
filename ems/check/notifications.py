"""Checks each recipient's URL and the heartbeat's, and tries them if asked to."""

import os
from collections.abc import Iterator

from ems.check.findings import Finding, failed, ok, warning
from ems.errors import EmsError
from ems.notifications import sending
from ems.notifications.wording import trial_message
from ems.site import Site

UNTRIED = "--notify would try it"


def check_notifications(site: Site, send: bool) -> Iterator[Finding]:
    """Raises InputError for anything that would stop the daemon from starting."""
    urls, heartbeat_url = sending.recipient_urls(site), sending.heartbeat_url(site)
    if send and not urls and not heartbeat_url:
        yield failed("notifications", "nothing to try: the site file has no [[notifications]] or [heartbeat]")
    for each in (*site.notifications, site.heartbeat):
        if each and (file := each.url.file) and os.access(file, os.F_OK) and file.stat().st_mode & 0o004:
            yield warning("notifications", f"every user may read {file}; chmod it to 600")
    for to in site.notifications:
        try:
            message = trial_message(site.name, to.name, to.language) if send else None
            service = sending.send(urls[to.name], message)
        except EmsError as error:
            yield failed("notifications", f"{to.name}: {error}")
        else:
            outcome = "a test message was sent" if send else UNTRIED
            yield ok("notifications", f"{to.name}, by {service}: {outcome}")
    if heartbeat_url:
        try:
            if send:
                sending.call_heartbeat(heartbeat_url)
        except EmsError as error:
            yield failed("heartbeat", error)
        else:
            yield ok("heartbeat", "it answered" if send else f"the URL is well formed: {UNTRIED}")
