"""Reading every series that a scenario names, and laying them on one calendar."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sunshed.data import Clock, Kind, Reading, choose_clock, place, read_houses, read_series
from sunshed.data import synthetic as campus
from sunshed.data.forecasts import IssuedForecasts, read_forecasts
from sunshed.data.synthetic import synthetic_houses
from sunshed.errors import InputError
from sunshed.models.arrays import Floats
from sunshed.models.billing import Prices
from sunshed.models.site import Calendar
from sunshed.scenario.schema.loads import MAX_HOUSES
from sunshed.scenario.schema.root import FIXED_LOAD, Scenario
from sunshed.scenario.schema.sources import Constant, SeriesSpec

if TYPE_CHECKING:
    from sunshed.scenario.case import Case

WHOLE_MONTH_DAYS = 26
MAX_LOAD_STEPS = 80_000_000  # loads times steps: 2,000 houses for a year at 15 minutes
MOST_MISMATCH = 200
TYPICAL_LABEL = "The data is a typical year, not a measured one. It smooths clouds, so a real plant trips more."


@dataclass(frozen=True, eq=False)
class Inputs:
    """Series in kW that run through the history and then the calendar. They need no files any more."""

    calendar: Calendar
    history_steps: int
    pv_kw: Floats
    generation_kw: Floats
    fixed_kw: Floats | None
    houses: dict[str, tuple[Floats, Floats]]  # demand and PV
    prices: Prices | None
    latitude: float | None
    longitude: float | None
    synthetic: bool
    hashes: dict[str, str]  # SHA-256 by the name of the file
    labels: tuple[str, ...]  # what limits the meaning of any result
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    forecasts: IssuedForecasts | None = None


def read_inputs(scenario: Scenario) -> Inputs:
    """Raises InputError for any file that cannot be read beyond doubt."""
    readings, names = _read_all(scenario)
    time, count = scenario.time, scenario.neighbourhood.synthetic_houses
    clock = choose_clock(list(readings.values()), scenario.site.timezone, time.step_minutes, time.start, time.days)
    _check_size(scenario, clock, len(names) + count + len(scenario.units))
    calendar, notes = Calendar(clock.index, clock.step_minutes / 60), [*scenario.notes, *clock.notes]
    steps = len(clock.history) + len(clock.index)

    def during(key: str) -> Floats:
        values, said = place(readings[key], clock.index, clock.step_minutes)
        notes.extend(said)
        return values

    def whole(key: str, spec: object = None) -> Floats:
        if key not in readings:
            return np.full(steps, spec.constant_kw if isinstance(spec, Constant) else 0.0)
        if clock.history.empty:
            return during(key)
        return np.concatenate([place(readings[key], clock.history, clock.step_minutes, False)[0], during(key)])

    located = [reading for reading in readings.values() if reading.latitude is not None]
    latitude, longitude = scenario.site.latitude, scenario.site.longitude
    if latitude is None and located:
        latitude, longitude = located[0].latitude, located[0].longitude
    houses = {name: (whole(f"houses.{name}.load"), whole(f"houses.{name}.pv")) for name in names}
    if count:
        made = synthetic_houses(
            count, clock.history.append(clock.index), clock.step_minutes, latitude, longitude, scenario.seed
        )
        houses |= {name: pair for name, pair in made.items() if name not in houses}
        notes.append(f"The demand and PV of {count} houses are synthetic, generated from seed {scenario.seed}.")
    _check_houses(scenario, list(houses))
    inputs = Inputs(
        calendar,
        len(clock.history),
        whole("pv"),
        whole("generation", scenario.generation),
        whole("load", scenario.load) if scenario.load else None,
        houses,
        scenario.grid.prices(calendar, during) if scenario.grid else None,
        latitude,
        longitude,
        _is_synthetic(scenario),
        {reading.name: reading.sha256 for reading in readings.values()},
        (TYPICAL_LABEL,) if any(reading.typical for reading in readings.values()) else (),
        tuple(dict.fromkeys([*(note for reading in readings.values() for note in reading.notes), *notes])),
        tuple(dict.fromkeys(warning for reading in readings.values() for warning in reading.warnings)),
    )
    return _with_forecasts(replace(inputs, warnings=inputs.warnings + _mismatch(inputs, scenario)), scenario)


def _is_synthetic(scenario: Scenario) -> bool:
    specs = [scenario.pv, scenario.load, scenario.generation, scenario.grid and scenario.grid.price]
    files = [spec.file for spec in specs if isinstance(spec, SeriesSpec) and isinstance(spec.file, str)]
    return scenario.synthetic or scenario.neighbourhood.synthetic_houses > 0 or campus.NAME in files


def _mismatch(inputs: Inputs, scenario: Scenario) -> tuple[str, ...]:
    """A warning if the PV and the loads are so far apart in size that one is probably in the wrong unit."""
    now, sizes_kw = slice(inputs.history_steps, None), [unit.size_kw for unit in scenario.units]
    demands = [demand for demand, _ in inputs.houses.values()] + ([] if inputs.fixed_kw is None else [inputs.fixed_kw])
    pv_kw = inputs.pv_kw[now].max() + sum(pv[now].max() for _, pv in inputs.houses.values())
    load_kw = sum(demand[now].max() for demand in demands) + sum(kw for kw in sizes_kw if not isinstance(kw, str))
    if "auto" in sizes_kw or not (pv_kw and load_kw) or 1 / MOST_MISMATCH < pv_kw / load_kw < MOST_MISMATCH:
        return ()
    return (f"The PV peaks at {pv_kw:,.4g} kW and the loads at {load_kw:,.4g} kW. Is one in W or MW? Check `unit`.",)


def _with_forecasts(inputs: Inputs, scenario: Scenario) -> Inputs:
    if scenario.controller.forecast_file is None:
        return inputs
    loads = [*inputs.houses, *([FIXED_LOAD] if scenario.load else [])]
    read = read_forecasts(scenario.controller.forecast_file.source(scenario.folder), inputs.calendar, loads)
    notes, warnings = (*inputs.notes, *read.notes), (*inputs.warnings, *read.warnings)
    hashes = inputs.hashes | {read.name: read.sha256}
    return replace(inputs, forecasts=read, hashes=hashes, notes=notes, warnings=warnings)


def _read_all(scenario: Scenario) -> tuple[dict[str, Reading], list[str]]:
    """Every reading by its key, and the names of the houses that have one."""
    site, folder, street = scenario.site, scenario.folder, scenario.neighbourhood
    readings: dict[str, Reading] = {}
    names: dict[str, None] = {}

    def read(key: str, spec: object, kind: Kind) -> None:
        if isinstance(spec, SeriesSpec):
            readings[key] = read_series(spec.source(folder, key), kind, site.timezone)

    if scenario.pv:
        readings["pv"] = scenario.pv.read(folder, "pv", site.timezone, site.latitude, site.longitude)
    read("load", scenario.load, "load")
    read("generation", scenario.generation, "power")
    for key, spec in scenario.grid.price_series().items() if scenario.grid else ():
        read(key, spec, "price")
    if street.houses:
        for name, load, pv in read_houses(
            street.houses.source(folder, "neighbourhood.houses"), site.timezone, street.only
        ):
            names[name], readings[f"houses.{name}.load"] = None, load
            if pv:
                readings[f"houses.{name}.pv"] = pv
    for house in scenario.houses:
        if house.load:
            names[house.name] = None
            read(f"houses.{house.name}.load", house.load, "load")
        if house.pv:
            if house.name not in names:
                raise InputError(f"{scenario.origin}: house {house.name} has `pv` but no `load`. Add its load.")
            key = f"houses.{house.name}.pv"
            readings[key] = house.pv.read(folder, key, site.timezone, site.latitude, site.longitude)
    return readings, list(names)


def _check_size(scenario: Scenario, clock: Clock, loads: int) -> None:
    if loads * len(clock.index) > MAX_LOAD_STEPS or loads - len(scenario.units) > MAX_HOUSES:
        raise InputError(
            f"{scenario.origin}: {loads:,} loads for {len(clock.index):,} steps is past the limit of "
            f"{MAX_HOUSES:,} houses and {MAX_LOAD_STEPS:,} load-steps. Lower time.days, raise time.step_minutes "
            "or take fewer houses with neighbourhood.only."
        )


def _check_houses(scenario: Scenario, names: list[str]) -> None:
    for house in scenario.houses:
        if house.name not in names:
            known = f" or name one of the neighbourhood's houses ({', '.join(names[:6])})" if names else ""
            raise InputError(f"{scenario.origin}: house {house.name} has no `load`. Add one{known}.")
    if "battery" in names:
        raise InputError(f'{scenario.origin}: "battery" names the common battery in results. Rename that house.')
    if taken := set(names) & set(scenario.unit_names):
        raise InputError(f'{scenario.origin}: a unit and a house are both named "{taken.pop()}". Rename the unit.')


@dataclass(frozen=True)
class MarketSeries:
    """The market on the case's calendar, and the yearly growth of its summer demand in each hour of the clock."""

    demand_kw: Floats
    solar_kw: Floats
    wind_kw: Floats
    summer_growth: Floats


def read_market(case: "Case") -> tuple["Case", MarketSeries | None]:
    """The market, and the case with its files among the inputs."""
    scenario, inputs, spec = case.scenario, case.inputs, case.scenario.invest.market
    if spec is None:
        return case, None
    times, readings, notes = inputs.calendar.times, list[Reading](), list(inputs.notes)

    def read(name: str) -> Reading:
        source = getattr(spec, name).source(scenario.folder, f"invest.market.{name}")
        readings.append(read_series(source, "power", scenario.site.timezone))
        notes.extend(readings[-1].notes)
        return readings[-1]

    placed = [place(read(name), times, round(inputs.calendar.step_hours * 60)) for name in ("demand", "solar", "wind")]
    growth = spec.demand_growth if spec.summer_demand_growth is None else spec.summer_demand_growth
    if isinstance(growth, SeriesSpec):
        history = read("summer_demand_growth")
        by_hour = hourly_growth(history.values.tz_convert(times.tz), spec.summer_months, history.name)
    else:
        by_hour = np.broadcast_to(growth, 24).astype(float)
    inputs = replace(
        inputs,
        hashes=inputs.hashes | {reading.name: reading.sha256 for reading in readings},
        notes=tuple(dict.fromkeys([*notes, *(note for _, said in placed for note in said)])),
        warnings=tuple(dict.fromkeys([*inputs.warnings, *(text for each in readings for text in each.warnings)])),
    )
    return replace(case, inputs=inputs), MarketSeries(placed[0][0], placed[1][0], placed[2][0], by_hour)


def hourly_growth(demand_kw: pd.Series, months: list[int], name: str) -> Floats:
    """For each hour of the clock, g in demand = level(month) * (1 + g)^year, by least squares on the logarithm.

    Each month is compared only with itself, so years that are covered in part do not bias the fit.
    """
    demand_kw = demand_kw[demand_kw.index.month.isin(months) & (demand_kw > 0)]
    times = demand_kw.index
    cells = pd.DataFrame({"kw": demand_kw.to_numpy(), "day": times.day}).groupby([times.hour, times.month, times.year])
    means = np.log(cells["kw"].mean()[cells["day"].nunique() >= WHOLE_MONTH_DAYS])
    years = pd.Series(means.index.get_level_values(2), means.index, dtype=float)
    years -= years.groupby(level=[0, 1]).transform("mean")
    spread = (years**2).groupby(level=0).sum()
    if len(spread) < 24 or not spread.all():
        raise InputError(
            f"{name} (invest.market.summer_demand_growth) must hold hourly demand for the same summer month in at "
            "least two years. Give a longer series, or a rate such as 0.02."
        )
    return np.expm1(((years * means).groupby(level=0).sum() / spread).to_numpy())
