"""Remake results/reference/houses from Ausgrid's nine homes: python -m benchmarks.reference_houses"""

from pathlib import Path

import pandas as pd

import sunshed
from benchmarks.cases import CHAPTER_4_BATTERY, DAILY_FORESIGHT, ausgrid
from sunshed.report import page_of
from sunshed.report.style import png

FOLDER = Path(__file__).parents[1] / "results" / "reference" / "houses"


def strategies() -> None:
    result = sunshed.compare(ausgrid(DAILY_FORESIGHT | {"battery": CHAPTER_4_BATTERY}))
    result.tables["strategies"].round(5).to_csv(FOLDER / "strategies.csv", index=False)
    figures = {section.title: section.figure for section in page_of(result).sections}
    (FOLDER / "battery-curve.png").write_bytes(png(figures["How much battery: shared, one battery"]))


def fairness() -> None:
    storage = {
        "none": {},
        "one of 60 kWh": {"battery": {"capacity_kwh": 60}},
        "8 kWh in each house": {"neighbourhood.battery": {"capacity_kwh": 8}},
    }
    rows = []
    for name, batteries in storage.items():
        for option in ("max_min", "no_worse"):
            summary = sunshed.run(ausgrid(DAILY_FORESIGHT | batteries | {"neighbourhood.fairness": option})).summary
            served = {"served_kwh": summary["energy_kwh"]["served"], "warnings": " ".join(summary["warnings"])}
            rows.append({"batteries": name, **summary["fairness"], **served})
    pd.DataFrame(rows).round(4).to_csv(FOLDER / "fairness.csv", index=False)


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    strategies()
    fairness()
