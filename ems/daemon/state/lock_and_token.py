"""The site's state folder: the lock that keeps out a second daemon, and the operator's token."""

import errno
import fcntl
import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ems.errors import EmsError
from ems.site import Site

TOKEN_FILE = "token"
# Where the systemd unit keeps state. A command run from a shell doesn't inherit $STATE_DIRECTORY.
SERVICE_STATE = Path("/var/lib/campus-ems")


@contextmanager
def sole_owner(folder: Path) -> Iterator[None]:
    """The lock is on the folder itself: it needs no disk space, and the kernel drops it with the process."""
    with suppress_full_disk(folder):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if not folder.is_dir():
        yield  # the web port still keeps a second daemon out
        return
    with suppress_full_disk(folder):
        descriptor = os.open(folder, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise EmsError(f"another daemon is already running this site: it holds {folder}") from None
        yield
    finally:
        os.close(descriptor)


@contextmanager
def suppress_full_disk(folder: Path) -> Iterator[None]:
    """A full or failed disk is no reason to leave the battery uncontrolled, but a wrong path is."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS):
            raise EmsError(f"{folder}: cannot keep state here: {error.strerror}") from None


def operator_token(site: Site) -> str | None:
    """The site file's, or else one made up once and kept where only the daemon's user can read it."""
    if site.web.token:
        return site.web.token.reveal()
    path = site.state_dir / TOKEN_FILE
    if token := _read_token(path):
        return token
    token = secrets.token_urlsafe(24)
    try:
        path.unlink(missing_ok=True)
        with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(token + "\n")
    except OSError:
        return None
    return token


def state_folders(site: Site) -> list[Path]:
    """Where a daemon for this site may keep its state, the one most recently used first."""

    def last_used_s(folder: Path) -> float:
        with suppress(OSError, ValueError):
            return max(path.stat().st_mtime for path in folder.iterdir())
        return 0.0

    folders = (
        [site.state_dir]
        if site.state_directory or "STATE_DIRECTORY" in os.environ
        else [site.state_dir, SERVICE_STATE / site.slug]
    )
    return sorted(folders, key=last_used_s, reverse=True)


def find_token(site: Site) -> str:
    """For a command that talks to the running daemon."""
    if site.web.token:
        return site.web.token.reveal()
    paths = [folder / TOKEN_FILE for folder in state_folders(site)]
    for path in paths:
        if token := _read_token(path):
            return token
    raise EmsError(
        f"cannot read the operator's token from {' or '.join(map(str, paths))}. Start the daemon first, and "
        "run this as its user or as root; or set `token` under [web] in the site file."
    )


def _read_token(path: Path) -> str | None:
    try:
        token = path.read_text(encoding="ascii").strip()
    except (OSError, UnicodeDecodeError):
        return None
    return token if len(token) >= 16 and token.isprintable() else None
