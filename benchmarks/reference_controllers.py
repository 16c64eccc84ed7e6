"""Remake results/reference/controllers, the comparisons that docs/controllers.md quotes.

python -m benchmarks.reference_controllers [CASE ...]
"""

import sys
from pathlib import Path

import pandas as pd

import sunshed
from benchmarks.cases import SMALL_BATTERY, ausgrid, sdsc
from benchmarks.common import print_table, real_data
from sunshed.report import compare_figures
from sunshed.report.style import png

FOLDER = Path(__file__).resolve().parents[1] / "results" / "reference" / "controllers"
HEADLINE = "sdsc-2017"
FOUR = ["rule", "persistence", "stochastic", "perfect"]
EVERY = ["rule", "persistence", "yesterday", "learnt", "reserve", "quantile", "stochastic", "noisy", "perfect"]
TWO_MONTHS = {"time.start": "2011-03-01", "time.days": 61}
LEADS_HOURS = [0.25, 0.5, 1, 3, 6, 24]


def cases() -> dict[str, sunshed.Scenario]:
    """Settings were chosen on SDSC_PV 2016 and on the nine homes in late 2010. None of these spans is in those."""
    cup = {"pv.file": str(real_data() / "ucsd" / "CUP_PV.csv"), "pv.gaps": "nearby_days"}
    return {
        HEADLINE: sdsc(),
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


def save_details(result: sunshed.Result) -> None:
    errors = result.tables["forecast_errors"].filter(regex="name|lead|pv_")
    errors[errors["lead_hours"].isin(LEADS_HOURS)].round(3).to_csv(FOLDER / "forecast-errors.csv", index=False)
    (FOLDER / f"{HEADLINE}.png").write_bytes(png(lambda: compare_figures.differences(result.summary)))


def main() -> None:
    known = cases()
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"No case is named {unknown.pop()}. The cases are {', '.join(known)}.")
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name in sys.argv[1:] or known:
        result = sunshed.compare(known[name], EVERY if name == HEADLINE else FOUR)
        table = table_of(result)
        table.to_csv(FOLDER / f"{name}.csv")
        print_table([name, *table.columns], table.itertuples())
        if name == HEADLINE:
            save_details(result)


if __name__ == "__main__":
    main()
