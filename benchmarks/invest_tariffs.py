"""How close `invest` comes to its bound under real tariffs: python -m benchmarks.invest_tariffs"""

import time

import sunshed
from benchmarks.common import real_data
from benchmarks.sites import building
from benchmarks.tariffs import BATTERY

INVEST = {"years": 10, "price_per_kwh": 200, "price_path": "flat", "sweep": False, "replay": False}


def main() -> None:
    print("| record | bought (kWh) | `npv_savings` | `npv_bound` | gap | time |\n|---|---|---|---|---|---|")
    for path in sorted((real_data() / "tariffs").glob("*.json")):
        if path.name == "sam_bills.json":
            continue
        changes = {"grid": {"tariff": str(path)}, "battery": BATTERY, "invest": INVEST, "time.step_minutes": 60}
        began = time.process_time()
        summary = sunshed.invest(building(changes)).summary
        seconds = time.process_time() - began
        money = f"{summary['npv_savings']:,.0f} | {summary['npv_bound']:,.0f} | {summary['gap']:.2%}"
        print(f"| {path.stem} | {sum(summary['installs_kwh']):,.0f} | {money} | {seconds:.0f} s |", flush=True)


if __name__ == "__main__":
    main()
