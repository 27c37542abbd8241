"""Kills a rig's daemon at any instant of a tick, and leaves its files as the kernel would have them."""

import sqlite3
import sys

import numpy as np

OURS = ("/ems/daemon/", "/ems/telemetry/")


class _Killed(BaseException):
    pass


def kill_in_next_tick(rig, random, then):
    """After a random number of calls, or of calls to SQLite. `then` gets the files, for `put_back`."""
    tick, folder = rig.daemon.tick, rig.site.state_dir
    at_sqlite = random.random() < 0.5
    calls_left, files = random.randint(1, 12 if at_sqlite else 400), {}

    def count(frame, event, function):
        nonlocal calls_left
        if event == "c_call" and any(part in frame.f_code.co_filename for part in OURS):
            calls_left -= not at_sqlite or isinstance(function.__self__, sqlite3.Connection)
            if not calls_left:
                files.update(_read(folder))
                raise _Killed

    def last_tick():
        before = _read(folder)
        sys.setprofile(count)
        try:
            tick()
        except _Killed:
            rig.kill()
            then(_torn(before, files, random))
        finally:
            sys.setprofile(None)

    rig.daemon.tick = last_tick


def put_back(folder, files):
    """As new files, so that nothing that the dead daemon still holds open can tidy them."""
    for path in folder.iterdir():
        path.unlink()
    for name, content in files.items():
        (folder / name).write_bytes(content)


def _read(folder):
    """SQLite's index of its log is in shared memory, and is made anew after a crash."""
    return {path.name: path.read_bytes() for path in folder.iterdir() if not path.name.endswith("-shm")}


def _torn(before, after, random):
    """What this tick added to a log stops at any byte, unless it has since been copied to the database."""
    for name, new in after.items():
        old, database = before.get(name, b""), name.removesuffix("-wal")
        if name != database and new != old and before.get(database) == after.get(database):
            old_bytes, new_bytes = (np.frombuffer(each, np.uint8) for each in (old.ljust(len(new)), new))
            changed = np.flatnonzero(old_bytes[: len(new)] != new_bytes)
            cut = random.randint(changed[0], changed[-1] + 1)
            after[name] = new[:cut] + old[cut:]
    return after
