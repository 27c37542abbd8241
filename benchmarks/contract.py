"""Times `ems contract` with the battery, in closed loop, over a real year."""

import json
import subprocess
import sys
import time

from harness.data import DATA


def main() -> None:
    command = [sys.executable, "-m", "ems", "contract", str(DATA / "sites" / "turin.csv")]
    began_s = time.perf_counter()
    printed = subprocess.check_output([*command, "--tariff", "ncue-2020", "--from", "2015-01-01", "--json"])
    taken_s, answer = time.perf_counter() - began_s, json.loads(printed)
    print("| Figure | Measured |\n|---|---|")
    print(f"| `ems contract` with the battery, turin | {taken_s:.0f} s |")
    for case in ("without_battery", "with_battery"):
        print(f"| {case} | {answer[case]['contract_kw']:.0f} kW, {answer[case]['total']:,.0f} NTD |")


if __name__ == "__main__":
    main()
