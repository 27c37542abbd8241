"""How long `ems inspect` takes over large meter files, and how the reader's time grows with their length."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from ems.meterfile import read_meter

SECONDS_IN_A_MONTH = 31 * 86_400
QUARTERS_IN_A_YEAR = 365 * 96
ROWS_AT_ONCE = 100_000


def write_rows(path: Path, count: int, step_s: int) -> Path:
    random = np.random.default_rng(0)
    with path.open("w") as file:
        file.write("time,load_kw,pv_kw\n")
        for first in range(0, count, ROWS_AT_ONCE):
            seconds = np.arange(first, min(first + ROWS_AT_ONCE, count)) * step_s
            stamps = (np.datetime64("2015-01-01T00:00:00") + seconds).astype(str).tolist()
            rows = zip(
                stamps, *random.uniform([[200], [0]], [[1200], [150]], (2, len(stamps))).tolist(), strict=True
            )
            file.writelines(f"{stamp},{load_kw:.1f},{pv_kw:.1f}\n" for stamp, load_kw, pv_kw in rows)
    return path


def inspect(path: Path, exit_status: int = 0) -> tuple[float, float, float]:
    """Seconds on the clock, seconds of CPU and peak MB, of the whole command."""
    start = time.perf_counter()
    process = subprocess.Popen(
        [sys.executable, "-m", "ems", "inspect", path], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, used = os.wait4(process.pid, 0)
    if os.waitstatus_to_exitcode(status) != exit_status:
        raise SystemExit(f"ems inspect failed on {path}")
    return time.perf_counter() - start, used.ru_utime + used.ru_stime, used.ru_maxrss / 1024


def reading_s(path: Path) -> float:
    times_s = []
    for _ in range(3):
        start = time.process_time()
        read_meter(path, None)
        times_s.append(time.process_time() - start)
    return min(times_s)


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        wall_s, cpu_s, peak_mb = inspect(write_rows(folder / "month.csv", SECONDS_IN_A_MONTH, 1))
        one_s, ten_s = (
            reading_s(write_rows(folder / "years.csv", years * QUARTERS_IN_A_YEAR, 900)) for years in (1, 10)
        )
        (too_long := folder / "long.csv").write_bytes(b"time,kW\n" + b"1700000000,1\n" * 21_000_000)
        refusal_s = inspect(too_long, exit_status=2)[1]
    print("| reading a meter file | figure |\n|---|---|")
    print(f"| a month of per-second rows, whole command | {wall_s:.1f} s ({cpu_s:.1f} s of CPU) |")
    print(f"| its peak memory | {peak_mb:.0f} MB |")
    print(f"| a 15-minute year, CPU | {one_s:.2f} s |")
    print(f"| ten years, against one | {ten_s / one_s:.1f} times |")
    print(f"| refusing 21 million rows, whole command, CPU | {refusal_s:.1f} s |")


if __name__ == "__main__":
    main()
