"""Keeps the outboxes across a restart, in one small file that is replaced whole."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Literal

import structlog
from pydantic import BaseModel, ValidationError

from ems.notifications.outbox import Outbox

FILE_NAME = "notifications.json"

log = structlog.get_logger()


class _Contents(BaseModel):
    version: Literal[1] = 1
    outboxes: dict[str, Outbox] = {}


class OutboxFile:
    def __init__(self, folder: Path, names: Iterable[str]) -> None:
        self._path, self._saved = folder / FILE_NAME, ""
        stored = self._load().outboxes
        self.outboxes = {name: stored.get(name, Outbox()) for name in names}

    def save(self) -> None:
        """If anything changed. A failing disk has its own alarm, and must not keep that from being sent."""
        text = _Contents(outboxes=self.outboxes).model_dump_json()
        if text == self._saved:
            return
        draft = self._path.with_suffix(".part")
        with suppress(OSError):
            with draft.open("w", encoding="utf-8") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(self._path)
            self._saved = text

    def _load(self) -> _Contents:
        try:
            return _Contents.model_validate_json(self._path.read_bytes())
        except FileNotFoundError:
            pass
        except (OSError, ValidationError):
            log.warning("notifications forgotten", reason=f"{self._path} is damaged, or from a newer release")
            with suppress(OSError):
                self._path.replace(f"{self._path}.damaged")
        return _Contents()
