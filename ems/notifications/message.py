"""A message, ready to send. The process that delivers it imports little more than this."""

from dataclasses import dataclass
from typing import Literal

Tone = Literal["info", "success", "warning", "failure"]
"""Apprise's own names, from which a service picks a colour or an icon."""


@dataclass(frozen=True)
class Message:
    title: str
    body: str
    tone: Tone = "info"
    attachment: tuple[str, str] | None = None
    """A file's name and its text."""
