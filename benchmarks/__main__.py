"""Runs every benchmark, or those named, each in a process of its own. `live_soak` runs only when named."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

# These count money or CPU time, and may share the machine. The longest come first.
SIDE_BY_SIDE = (
    "soak",
    "savings",
    "fidelity",
    "savings_abroad",
    "year_search",
    "peak_day",
    "minimisers",
    "replayed_day",
    "fuzz",
    "tariffs_abroad",
    "forecast",
)
# These go by the wall clock.
ALONE = ("contract", "billing", "reading", "sizing", "generators", "daemon_load", "pages")


def passes(name: str) -> bool:
    print(f"Running {name}", file=sys.stderr)
    began_s = time.monotonic()
    done = subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], stdout=subprocess.PIPE, text=True)
    print(f"\n## {name}, {(time.monotonic() - began_s) / 60:.1f} min\n\n{done.stdout}", flush=True)
    return not done.returncode


names = sys.argv[1:] or [*SIDE_BY_SIDE, *ALONE]
shared = [name for name in names if name in SIDE_BY_SIDE]
with ThreadPoolExecutor(os.cpu_count()) as pool:
    passed = dict(zip(shared, pool.map(passes, shared), strict=True))
passed |= {name: passes(name) for name in names if name not in shared}
failed = [name for name in names if not passed[name]]
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
