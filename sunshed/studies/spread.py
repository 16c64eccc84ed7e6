"""One design under several years and sets of synthetic clouds: P50 and P90 of served energy and trips."""

import copy
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import islice

import numpy as np
import pandas as pd

from sunshed.caveats import Caveat, Kind, caveats_of
from sunshed.controllers.protocol import Controller
from sunshed.errors import InputError
from sunshed.parallel import Workers, map_tasks
from sunshed.progress import Progress
from sunshed.results.metrics import measure
from sunshed.results.records import Table
from sunshed.results.replay import SideReplay
from sunshed.results.summaries import Exceedance, Spread, SpreadRow
from sunshed.scenario.case import Case
from sunshed.scenario.inputs import Inputs, read_inputs
from sunshed.scenario.schema.root import Scenario
from sunshed.studies.replay import replay

MIN_REPLAYS_FOR_P90 = 10  # with fewer, none need lie in the worst tenth
_BATCH_VALUES = 25_000_000  # of series held at one time


@dataclass(frozen=True)
class Spreads:
    """What [spread] adds to a run. Without that table, nothing."""

    summary: Spread | None = None
    tables: dict[str, Table] = field(default_factory=dict)
    caveats: tuple[Caveat, ...] = ()


@dataclass(frozen=True)
class _Member:
    year: int
    cloud_seed: int
    case: Case


def check_spread(case: Case) -> None:
    """Refuse a [spread] whose replays would all be alike, or lack data, before any work is done."""
    scenario = case.scenario
    spec = scenario.spread
    if spec is None:
        return
    if spec.cloud_seeds > 1 and not _has_synthetic_clouds(case.inputs):
        raise InputError(
            f"{scenario.origin}: spread.cloud_seeds needs synthetic clouds, and this run has none. Set pv.clouds = "
            '"synthetic" and a time.step_minutes shorter than the data\'s, or give only spread.years.'
        )
    skies = case.inputs.skies.values()
    if len(spec.years) > 1 and skies and all(sky.reading.typical for sky in skies):
        raise InputError(
            f"{scenario.origin}: spread.years needs PV or weather of those years, and this is a typical year. "
            "Give such data, or only spread.cloud_seeds."
        )
    for year in spec.years:
        _read(scenario, year, scenario.seed)


def spread_of(case: Case, controller: Controller | None, workers: Workers, progress: Progress) -> Spreads:
    """Replay a sized case as its [spread] asks. Each replay gets its own copy of the user's controller."""
    spec = case.scenario.spread
    if spec is None:
        return Spreads()
    count = max(len(spec.years), 1) * spec.cloud_seeds
    batch_size = max(_BATCH_VALUES // (case.inputs.total_steps * (1 + len(case.houses))), workers.processes(count))
    members = _members(case.scenario, spec.years, spec.cloud_seeds)
    answers: list[tuple[SpreadRow, tuple[Caveat, ...]]] = []

    def of_all(stage: str, share: float) -> None:
        progress(stage, (len(answers) + share * len(batch)) / count)

    while batch := list(islice(members, batch_size)):
        answers += map_tasks(_replay, controller, batch, workers, of_all, "Replaying other skies")
    rows = [row for row, _ in answers]
    summary = Spread(
        replays=count,
        years=tuple(dict.fromkeys(row.year for row in rows)),
        cloud_seeds=spec.cloud_seeds,
        served_kwh=_exceedance([row.served_kwh for row in rows], worst_percentile=10),
        trips=_exceedance([row.trips for row in rows], worst_percentile=90),
        demand_met=_share_exceedance([row.jobs.demand_met for row in rows if row.jobs]),
        duty_met=_share_exceedance([row.jobs.duty_met for row in rows if row.jobs]),
    )
    known = set(caveats_of(Kind.WARNING, case.inputs.warnings))
    caveats = [caveat for _, found in answers for caveat in found if caveat not in known]
    return Spreads(summary, {"spread": rows}, (*_caveats(summary, rows), *caveats))


def _has_synthetic_clouds(inputs: Inputs) -> bool:
    first = inputs.calendar.times[0]
    minutes = round(inputs.calendar.step_hours * 60)
    skies = [sky for sky in inputs.skies.values() if sky.clouds == "synthetic"]
    return any(sky.is_made_at(sky.finest_minutes(first, minutes)) for sky in skies)


def _members(scenario: Scenario, years: Sequence[int], cloud_seeds: int) -> Iterator[_Member]:
    """The data is read here, so that workers need no files."""
    moved_to: Sequence[int | None] = years or [None]
    for year in moved_to:
        for seed in range(scenario.seed, scenario.seed + cloud_seeds):
            case = _read(scenario, year, seed)
            yield _Member(case.inputs.calendar.times[0].year, seed, case)


def _read(scenario: Scenario, year: int | None, cloud_seed: int) -> Case:
    if year is None:
        return Case(scenario, read_inputs(scenario, cloud_seed))
    given = pd.Timestamp(scenario.time.start or date(year, 1, 1))
    start = given + pd.DateOffset(years=year - given.year)
    days = scenario.time.days or (start + pd.DateOffset(years=1) - start).days
    try:
        moved = scenario.with_changes({"time.start": start.to_pydatetime(), "time.days": days})
        case = Case(moved, read_inputs(moved, cloud_seed))
        _ = case.outages  # they are dated, so they may not lie in this year
    except InputError as error:
        raise InputError(f"spread.years lists {year}, which cannot be replayed: {error}") from None
    return case


def _replay(controller: Controller | None, member: _Member) -> tuple[SpreadRow, tuple[Caveat, ...]]:
    replayed = replay(member.case, copy.deepcopy(controller))
    metrics = measure(replayed)
    row = SpreadRow(
        year=member.year,
        cloud_seed=member.cloud_seed,
        pv_kwh=metrics.energy_kwh.supplied["pv"],
        served_kwh=metrics.energy_kwh.served,
        net_utilization=metrics.net_utilization,
        load_met=metrics.load_met,
        trips=metrics.trips,
        jobs=metrics.job_shares,
    )
    side = SideReplay(replayed, f"In {member.year} with seed {member.cloud_seed}")
    return row, (*caveats_of(Kind.WARNING, member.case.inputs.warnings), *side.caveats)


def _exceedance(values: Sequence[float], worst_percentile: int) -> Exceedance:
    median, worst = np.percentile(values, [50, worst_percentile])
    return Exceedance(p50=float(median), p90=float(worst), min=float(min(values)), max=float(max(values)))


def _share_exceedance(shares: Sequence[float | None]) -> Exceedance | None:
    known = [share for share in shares if share is not None]
    return _exceedance(known, worst_percentile=10) if known else None


def _caveats(summary: Spread, rows: Sequence[SpreadRow]) -> Iterator[Caveat]:
    if len(summary.years) == 1:
        text = "P50 and P90 differ only by synthetic clouds within one year's weather. Real years differ much more."
        yield Caveat(Kind.ASSUMPTION, text)
    elif len(summary.years) < MIN_REPLAYS_FOR_P90:
        yield Caveat(Kind.ASSUMPTION, f"P90 rests on only {len(summary.years)} years, so it is rough.")
    if len(summary.years) == 1 and summary.replays < MIN_REPLAYS_FOR_P90:
        yield Caveat(Kind.ASSUMPTION, f"P90 rests on only {summary.replays} replays, so it is rough.")
    if len({round(row.pv_kwh, 3) for row in rows}) < len(summary.years) and rows[0].pv_kwh:
        yield Caveat(Kind.WARNING, "Some of spread.years have the very same PV. Is one year's data laid on the others?")
