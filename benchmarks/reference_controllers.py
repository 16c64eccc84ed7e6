"""Remake results/reference/controllers, the comparisons that docs/controllers.md quotes.

python -m benchmarks.reference_controllers [CASE ...]
"""

import sys
from functools import partial
from pathlib import Path

import pandas as pd

import sunshed
from benchmarks.cases import SMALL_BATTERY, ausgrid, sdsc
from benchmarks.common import print_table, real_data
from sunshed.report import compare_figures
from sunshed.report.style import png

FOLDER = Path(__file__).resolve().parents[1] / "results" / "reference" / "controllers"
HEADLINE, FORECASTS = "sdsc-2017", "sdsc-2017-forecasts"
FOUR = ["rule", "persistence", "stochastic", "perfect"]
RIVALS = {
    HEADLINE: ["rule", "persistence", "reserve", "quantile", "stochastic", "perfect"],
    FORECASTS: ["rule", "persistence", "yesterday", "learnt", "noisy", "perfect"],
}
TWO_MONTHS = {"time.start": "2011-03-01", "time.days": 61}
LEADS_HOURS = [0.25, 0.5, 1, 3, 6, 24]


def cases() -> dict[str, sunshed.Scenario]:
    """Settings were chosen on SDSC_PV 2016 and on the nine homes in late 2010. None of these spans is in those."""
    cup = {"pv.file": str(real_data() / "ucsd" / "CUP_PV.csv"), "pv.gaps": "nearby_days"}
    return {
        HEADLINE: sdsc(),
        FORECASTS: sdsc(),
        "sdsc-2018": sdsc({"time.start": "2018-01-01"}),
        "sdsc-2015-cold-start": sdsc({"time.start": "2015-01-01"}),
        "cup-2017": sdsc(cup),
        "sdsc-battery": sdsc({"battery": SMALL_BATTERY, "time.start": "2017-03-01", "time.days": 61}),
        "nine-homes": ausgrid(TWO_MONTHS),
        "nine-homes-battery": ausgrid(TWO_MONTHS | {"battery": SMALL_BATTERY}),
        "53-homes": ausgrid(TWO_MONTHS, "53_customers_2010-2011_kwh.csv.gz"),
    }


def table_of(result: sunshed.Result) -> pd.DataFrame:
    differences = result.tables["differences"]
    closed = differences[differences["measure"] == "gap_closed"].set_index("name")[["value", "low", "high"]]
    columns = ["served_kwh", "net_utilization", "trips", "starts", "below_bound", "compute_seconds"]
    table = result.tables["controllers"].set_index("name")[columns]
    return table.join(closed.set_axis(["gap_closed", "gap_closed_low", "gap_closed_high"], axis=1)).round(4)


def save_errors(result: sunshed.Result) -> None:
    errors = result.tables["forecast_errors"].filter(regex="name|lead|pv_")
    errors[errors["lead_hours"].isin(LEADS_HOURS)].round(3).to_csv(FOLDER / "forecast-errors.csv", index=False)


def main() -> None:
    known = cases()
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No case is named {unknown.pop()}. The cases are {', '.join(known)}.")
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or known:
        result = sunshed.compare(known[name], RIVALS.get(name, FOUR))
        table = table_of(result)
        table.to_csv(FOLDER / f"{name}.csv")
        print_table([name, *table.columns], table.itertuples())
        if name == HEADLINE:
            (FOLDER / f"{name}.png").write_bytes(png(partial(compare_figures.differences, result.summary)))
        if name == FORECASTS:
            save_errors(result)


if __name__ == "__main__":
    main()
