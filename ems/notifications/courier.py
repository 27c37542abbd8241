"""Hands a message to Apprise. The daemon calls this in a process of its own, and never imports Apprise."""

import logging
import re
import tempfile
from contextlib import nullcontext
from pathlib import Path

import apprise

from ems.errors import EmsError, InputError
from ems.language import say
from ems.notifications.message import Message

# Apprise's own words may quote the URL, so they only choose among ours.
CAUSES = {
    "CERTIFICATE_VERIFY": say("its certificate is not trusted"),
    r"\[SSL|STARTTLS": say("TLS failed; check the port and the scheme"),
    r"\(53[045],|AUTH extension": say("the user name or the password was refused"),
    r"\(55\d,": say("the mail server refused the sender or the address"),
    "Connection refused": say("the connection was refused"),
    "[Tt]imed out": say("no answer in time"),
    "Name or service|name resolution|No address": say("the host name is not known"),
    "unreachable|No route": say("the network is unreachable"),
}


class _Complaints(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.text = ""

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING or record.getMessage().startswith("Socket Exception"):
            self.text += record.getMessage() + "\n"

    @property
    def http_status(self) -> int:
        return int(match[1]) if (match := re.search(r"error=(\d{3})\b", self.text)) else 0

    @property
    def cause(self) -> str:
        if self.http_status:
            return say("the service answered HTTP {status}", status=self.http_status)
        known = (cause for pattern, cause in CAUSES.items() if re.search(pattern, self.text))
        return next(known, say("the service did not take the message"))


def deliver(url: str, message: Message | None) -> str:
    """Returns the service's name. With no message, it only checks the URL."""
    complaints, logger = _Complaints(), logging.getLogger("apprise")
    logger.handlers, logger.propagate = [complaints], False
    logger.setLevel(logging.DEBUG)
    asset = apprise.AppriseAsset(
        app_id="campus-ems", app_desc="campus-ems", app_url="", image_url_mask="", image_url_logo=""
    )
    if (service := apprise.Apprise.instantiate(url, asset=asset)) is None:
        raise InputError(say("the URL is not one that Apprise understands"))
    if message and not _send(service, message, attach=service.attachment_support):
        # Some servers take no files. The text has the main figures.
        refuses_files = message.attachment and complaints.http_status in (400, 413, 415)
        if not (refuses_files and _send(service, message, attach=False)):
            raise EmsError(complaints.cause)
    return str(service.service_name)


def _send(service: apprise.NotifyBase, message: Message, attach: bool) -> bool:
    with tempfile.TemporaryDirectory() if attach and message.attachment else nullcontext() as folder:
        if folder and message.attachment:
            Path(folder, message.attachment[0]).write_text(message.attachment[1], encoding="utf-8")
        return bool(
            apprise.Apprise(service).notify(
                message.body,
                message.title,
                apprise.NotifyType(message.tone),
                # Apprise then escapes it for a service that reads HTML or Markdown.
                body_format=apprise.NotifyFormat.TEXT,
                attach=[str(path) for path in Path(folder).iterdir()] if folder else None,
            )
        )
