"""Remake results/reference/invest, which docs/invest.md shows: python -m benchmarks.reference_invest [CASE ...]

With no names, every case is remade. With some, the others keep their rows.
"""

import sys
from pathlib import Path
from typing import Any

import pandas as pd

import sunshed
from benchmarks import caiso
from sunshed.report import page_of, style

FOLDER = Path(__file__).resolve().parents[1] / "results" / "reference" / "invest"
LOSSY = {"battery.charge_efficiency": 0.95, "battery.discharge_efficiency": 0.95}
CASES: dict[str, dict[str, Any]] = {
    "scenarios": {"invest.sweep": True},
    "feedback": {"invest.price_feedback": True, "invest.replay": False},
    "real_days": {"invest.days": "real"},
    "real_days_60_mw": {"invest.days": "real", "grid.import_limit_kw": 60_000, "invest.replay": False},
    "lossy": LOSSY | {"invest.replay": False},
    "demand_charge": {
        "invest.days": "real",
        "grid.demand_charge_per_kw": 15,
        "invest.years": 1,
        "invest.price_per_kwh": 300,
    },
}
FIGURES = {"When to buy": "purchases", "If batteries cost more or less": "sweep", "The price model": "fits"}


def row(summary: dict[str, Any]) -> dict[str, Any]:
    installs = summary["installs_kwh"]
    check = summary["replay"] or {}
    return {
        "break_even_per_kwh": summary["break_even_per_kwh"],
        "break_even_in_year_1": summary["break_even_by_year"][0],
        "first_purchase_year": next((year for year, kwh in enumerate(installs, 1) if kwh), None),
        "bought_kwh": sum(installs),
        "npv_savings": summary["npv_savings"],
        **{f"replay_{key}": check.get(key) for key in ("capacity_kwh", "promised", "on_all_days", "replayed")},
    }


def save_details(result: sunshed.Result) -> None:
    result.tables["years"].round(1).to_csv(FOLDER / "years.csv")
    swept = result.tables["sweep"].pivot(index=["path", "first_price_per_kwh"], columns="year", values="installs_kwh")
    swept.round().astype(int).to_csv(FOLDER / "sweep.csv")
    pd.DataFrame(result.summary["market"]["fits"]).to_csv(FOLDER / "fits.csv", index=False, float_format="%.4g")
    for section in page_of(result).sections:
        if section.title in FIGURES and section.figure:
            (FOLDER / f"{FIGURES[section.title]}.png").write_bytes(style.png(section.figure))


def main(names: list[str]) -> None:
    if unknown := set(names) - set(CASES):
        sys.exit(f"There is no case {unknown.pop()}. Choose from: {', '.join(CASES)}.")
    FOLDER.mkdir(parents=True, exist_ok=True)
    path = FOLDER / "cases.csv"
    rows = pd.read_csv(path, index_col="case").to_dict("index") if path.exists() else {}
    for name in names or CASES:
        result = sunshed.invest(caiso.campus({"invest.sweep": False} | CASES[name]))
        rows[name] = row(result.summary)
        print(name, rows[name], flush=True)
        if result.summary["sweep"]:
            save_details(result)
        table = pd.DataFrame.from_dict({case: rows[case] for case in CASES if case in rows}, "index", dtype=float)
        table.rename_axis("case").round(1).to_csv(path)


if __name__ == "__main__":
    main(sys.argv[1:])
