"""Copies the state folder beside a running daemon, and puts a copy back. Neither ever overwrites a file."""

import json
import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from itertools import count
from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ValidationError

from ems import __version__
from ems.daemon.state.database import FILE_NAME
from ems.daemon.state.lock_and_token import sole_owner
from ems.errors import EmsError, InputError

MANIFEST = "backup.json"
# SQLite's side files are folded into the copy of their database.
LEFT_OUT = ("*-wal", "*-shm", "*-journal", "*.part", "*.damaged*", MANIFEST)


class Manifest(BaseModel):
    version: Literal[1] = 1
    site: str
    taken: AwareDatetime
    release: str = __version__
    files: list[str]


def take_backup(state: Path, copy: Path, site_name: str, now: datetime) -> Manifest:
    """`copy` is a state folder like any other, and appears only once it is whole."""
    with _explained(copy):
        if not (state / FILE_NAME).exists():
            raise EmsError(f"{state}: there is no state to copy; has the daemon run here, as this user?")
        if copy.resolve().is_relative_to(state.resolve()):
            raise InputError(f"{copy}: is inside the state folder; choose another place")
        if copy.exists() and (not copy.is_dir() or any(copy.iterdir())):
            raise InputError(f"{copy}: already exists; give a new name for the backup's folder")
        if not copy.parent.is_dir():
            raise InputError(f"{copy}: the folder {copy.parent} does not exist")
        names = [path.name for path in sorted(state.iterdir()) if _is_kept(path)]
        manifest = Manifest(site=site_name, taken=now, files=names)
        with _draft_beside(copy.resolve()) as draft:
            _copy_files(state, draft, names)
            (draft / MANIFEST).write_text(manifest.model_dump_json(indent=2) + "\n", encoding="utf-8")
            _settle(draft)
            draft.rename(copy.resolve())
    return manifest


def restore(copy: Path, state: Path, site_name: str, now: datetime) -> tuple[Manifest, Path | None]:
    """Also returns where the state that was there has been moved to, if there was any."""
    manifest = _read_manifest(copy)
    if manifest.site != site_name:
        raise InputError(f"{copy}: is a backup of the site {manifest.site!r}, not of {site_name!r}")
    with _explained(state), sole_owner(state), _draft_beside(state := state.resolve()) as draft:
        _copy_files(copy, draft, manifest.files)
        with closing(sqlite3.connect(draft / FILE_NAME)) as database, database:
            # The battery may have run since, so a window that is missing doesn't show that it was idle.
            database.execute("REPLACE INTO facts VALUES ('lost_before_s', ?)", [json.dumps(now.timestamp())])
        is_used = any(state.iterdir())
        if os.geteuid() == 0:  # the service runs as a user of its own
            owner = (state if is_used else state.parent).stat()
            for path in (draft, *draft.iterdir()):
                os.chown(path, owner.st_uid, owner.st_gid)
        _settle(draft)
        places = (state.with_name(f"{state.name}.replaced-{number}") for number in count(1))
        aside = state.rename(next(place for place in places if not place.exists())) if is_used else None
        draft.rename(state)
    return manifest, aside


def _is_kept(path: Path) -> bool:
    """Root may be the one who copies, so a link in the service's folder is not followed."""
    return path.is_file() and not path.is_symlink() and not any(map(path.match, LEFT_OUT))


def _read_manifest(copy: Path) -> Manifest:
    try:
        manifest = Manifest.model_validate_json((copy / MANIFEST).read_bytes())
    except OSError as error:
        raise InputError(f"{copy}: not a folder made by `ems backup`: {MANIFEST}: {error.strerror}") from None
    except ValidationError:
        raise InputError(f"{copy / MANIFEST}: is damaged, or needs a newer campus-ems") from None
    present = {path.name for path in copy.iterdir()}
    if missing := sorted({FILE_NAME, *manifest.files} - present):
        raise InputError(f"{copy}: the backup is not whole: it lacks {', '.join(missing)}")
    return manifest


def _copy_files(source: Path, target: Path, names: list[str]) -> None:
    for name in names:
        (target / name).touch(mode=0o600)
        if name.endswith(".sqlite"):
            _copy_database(source / name, target / name)
        else:
            shutil.copyfile(source / name, target / name)


def _copy_database(source: Path, target: Path) -> None:
    """As of one instant, with what is still in its write-ahead log."""
    try:
        with (
            closing(sqlite3.connect(f"{source.absolute().as_uri()}?mode=ro", uri=True)) as original,
            closing(sqlite3.connect(target)) as copy,
        ):
            original.backup(copy)
            copy.execute("PRAGMA journal_mode = DELETE")  # one file, which opens on a read-only disk too
            if copy.execute("PRAGMA quick_check").fetchone() != ("ok",):
                raise sqlite3.DatabaseError("it is damaged")
    except sqlite3.Error as error:
        raise EmsError(f"{source}: cannot be copied: {error}") from None


@contextmanager
def _draft_beside(folder: Path) -> Iterator[Path]:
    draft = Path(tempfile.mkdtemp(prefix=".ems-", suffix=".part", dir=folder.parent))
    try:
        yield draft
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _settle(folder: Path) -> None:
    """On the disk, before a rename says that it is whole."""
    for path in (*folder.iterdir(), folder):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _explained(place: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise EmsError(f"{getattr(error, 'filename', None) or place}: {cause}") from None
