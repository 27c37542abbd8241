"""Runs a function in a short-lived process, so that the daemon pays nothing for it.

What it imports and allocates goes with the process, it cannot hold the interpreter's lock against the tick,
and it can be ended when it hangs.
"""

import importlib
import os
import pickle
import signal
import subprocess
import sys
from pathlib import Path
from typing import Any

from ems.errors import EmsError
from ems.language import say

# Below the daemon, but not so far that a busy gateway would hold up a warning.
NICENESS = 3
ROOT = Path(__file__).parents[3]


def run_apart(function: str, *arguments: object, within_s: float) -> Any:
    """`function` is "module:name", so that this process need not import it. Its EmsError is raised here.

    The arguments go through a pipe, since every user can read a command line.
    """
    paths = os.pathsep.join(filter(None, (str(ROOT), os.environ.get("PYTHONPATH"))))
    try:
        process = subprocess.run(
            [sys.executable, "-P", "-m", __name__, function, str(within_s)],
            input=pickle.dumps(arguments),
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,  # a library's complaint may quote a secret
            env=os.environ | {"PYTHONPATH": paths},
            check=True,
        )
    except OSError as error:
        raise EmsError(say("no process could be started: {cause}", cause=error.strerror)) from None
    except subprocess.CalledProcessError as error:
        if error.returncode == -signal.SIGALRM:
            raise EmsError(say("no answer within {seconds:.0f} s", seconds=within_s)) from None
        raise EmsError(say("its process ended with status {status}", status=error.returncode)) from None
    outcome = pickle.loads(process.stdout)
    if isinstance(outcome, EmsError):
        raise outcome
    return outcome


def _main(function: str, within_s: str) -> None:
    signal.setitimer(signal.ITIMER_REAL, float(within_s))  # holds even if the daemon is killed meanwhile
    os.nice(NICENESS)
    pipe, sys.stdout = sys.stdout.buffer, sys.stderr
    module, _, name = function.partition(":")
    try:
        outcome = getattr(importlib.import_module(module), name)(*pickle.load(sys.stdin.buffer))
    except EmsError as error:
        outcome = error
    except Exception as error:
        outcome = EmsError(say("unexpected {error}", error=type(error).__name__))
    pickle.dump(outcome, pipe)
    pipe.flush()


if __name__ == "__main__":
    _main(*sys.argv[1:])
