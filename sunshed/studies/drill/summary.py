"""From the tasks of a drill to its table `starts` and its summary."""

import numpy as np
import pandas as pd

from sunshed.controllers.solver_stats import summarise
from sunshed.controllers.traits import Traits
from sunshed.results.drill import (
    DrilledCircuit,
    DrilledLoad,
    DrilledTank,
    DrillSummary,
    EssentialSurvival,
    Loss,
    WorstOutage,
)
from sunshed.results.metrics import describe_controller, describe_design
from sunshed.results.result import share
from sunshed.sim.survival import Survival
from sunshed.studies.drill.trials import ESSENTIAL, Drill, Totals

_SHARE_DECIMALS = 9  # shares that differ only by rounding are equal


def starts_table(job: Drill, parts: list[Totals]) -> pd.DataFrame:
    """A row for each outage."""
    table = pd.concat([part.by_outage for part in parts], ignore_index=True)
    table.insert(0, "start", job.case.inputs.calendar.times[job.outages.starts_of(range(len(table)))])
    return table


def worst_outage(table: pd.DataFrame) -> int:
    """The row with the least share of its essential demand met, then of the tank's, and then of all its demand.

    Of equals, it has the most duty lost, the shortest survival, and then the most demand.
    """
    shares = table.filter(["load_met", "demand_met", f"{ESSENTIAL}load_met"]).fillna(1.0).round(_SHARE_DECIMALS)
    lost_hours = table.filter(["duty_hours_lost"]).sum(axis=1)
    return int(np.lexsort((-table["demand_kwh"], table["hours_survived"], -lost_hours, *shares.to_numpy().T))[0])


def summary_of(job: Drill, parts: list[Totals], table: pd.DataFrame, *, worst: int, traits: Traits) -> DrillSummary:
    starts = job.outages.starts
    worst_row = table.iloc[worst]
    return DrillSummary(
        design=describe_design(job.case),
        controller=describe_controller(traits),
        starts=len(starts),
        draws=job.outages.draws,
        hours=job.like.stop * job.step_hours,
        warning_hours=job.like.warning_steps * job.step_hours,
        survival_probability=float(table["survived"].mean()),
        survival_interval=_interval(job, table),
        load_met=share(table["served_kwh"].sum(), table["demand_kwh"].sum()),
        median_hours_survived=float(table["hours_survived"].median()),
        losses=_losses(table),
        essential=_essential(job, table, worst),
        mean_stored_kwh=sum(island.mean_stored_kwh(starts) for island in job.islands),
        wrapped_starts=int((starts + job.like.stop > len(job.case.inputs.calendar)).sum()),
        worst=_worst(worst_row),
        solver=summarise(stats for part in parts for stats in part.stats),
        loads=_loads(job, parts),
        tank=_tank(job, table, worst),
        duty_hours_lost=float(table["duty_hours_lost"].mean()) if "duty_hours_lost" in table else None,
    )


def _tank(job: Drill, table: pd.DataFrame, worst: int) -> DrilledTank | None:
    units = job.islands[0]
    tank = units.site.equipment.tank
    if tank is None:
        return None
    return DrilledTank(
        unit=tank.unit,
        demand_met=share(table["tank_delivered"].sum(), table["tank_demand"].sum()),
        worst_demand_met=share(table["tank_delivered"].iloc[worst], table["tank_demand"].iloc[worst]),
        mean_level=units.mean_tank_level(job.outages.starts),
    )


def _interval(job: Drill, table: pd.DataFrame) -> tuple[float, float] | None:
    return Survival(len(table), int(table["survived"].sum())).interval if job.outages.may_fail else None


def _worst(row: pd.Series) -> WorstOutage:
    return WorstOutage(
        start=row["start"].isoformat(),
        hours_survived=float(row["hours_survived"]),
        load_met=share(row["served_kwh"], row["demand_kwh"]),
        failures=row.get("all_failures") or None,
    )


def _losses(table: pd.DataFrame) -> tuple[Loss, ...]:
    """The commonest first."""
    lost = table.reindex(columns=["failure", "shortage"], fill_value="")[~table["survived"]]
    counts = lost.groupby(["failure", "shortage"]).size().sort_values(ascending=False, kind="stable")
    return tuple(
        Loss(failure=failure or None, shortage=shortage, outages=count, share=count / len(table))
        for (failure, shortage), count in zip(counts.index, counts.tolist(), strict=True)
    )


def _essential(job: Drill, whole: pd.DataFrame, worst: int) -> EssentialSurvival | None:
    table = whole.filter(regex=f"^{ESSENTIAL}").rename(columns=lambda name: name.removeprefix(ESSENTIAL))
    if table.empty:
        return None
    worst_row = table.iloc[worst]
    return EssentialSurvival(
        survival_probability=float(table["survived"].mean()),
        survival_interval=_interval(job, table),
        load_met=share(table["served_kwh"].sum(), table["demand_kwh"].sum()),
        median_hours_survived=float(table["hours_survived"].median()),
        share_of_demand=share(table["demand_kwh"].sum(), whole["demand_kwh"].sum()),
        losses=_losses(table),
        worst_hours_survived=float(worst_row["hours_survived"]),
        worst_load_met=share(worst_row["served_kwh"], worst_row["demand_kwh"]),
    )


def _loads(job: Drill, parts: list[Totals]) -> tuple[DrilledLoad, ...]:
    loads = [load for island in job.islands for load in island.site.equipment.loads]
    totals = list(pd.concat([part.by_load for part in parts]).groupby(level=0).sum().itertuples())
    outages = len(job.outages)
    circuits = [
        DrilledCircuit(
            load_met=share(total.served_kwh, total.demand_kwh),
            hours_supplied=total.hours_supplied / outages,
            hours_survived=total.hours_survived / outages,
            survival_probability=total.outages_survived / outages,
        )
        for total in totals
    ]
    return tuple(
        DrilledLoad(load.name, load.kind, whole=circuits[i], essential=circuits[i + 1] if load.essential_kw else None)
        for i, load in enumerate(loads)
        if load.kind != "essential"
    )
