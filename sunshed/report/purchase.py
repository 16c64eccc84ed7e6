"""The report of a plant with prices: what to buy and what it costs, then what else was weighed."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypedDict, cast

import numpy as np
import pandas as pd

from sunshed.report import economics
from sunshed.report.economics import Economics, part_name, per_kwh
from sunshed.report.page import Fact, Page, Section, Table, known_facts
from sunshed.report.plant import control_text
from sunshed.report.summaries import RunSummary
from sunshed.report.words import (
    NO_BREAK_SPACE,
    capitalised,
    currency,
    fine_percent,
    kwh,
    listed,
    money,
    number,
    percent,
)
from sunshed.results.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BATTERY_SIZES = ("battery", "battery power")
_GENSET_SIZES = ("genset", "genset count")
_LIMITS = {
    "max_unserved": "Demand unserved, at most",
    "min_renewable": "Renewable share, at least",
    "min_demand_met": "Tank's demand met, at least",
    "min_duty_met": "Duties done, at least",
    "max_trips": "Trips a year, at most",
    "min_survival": "Outages survived, at least",
}


class Size(TypedDict):
    name: str
    size: float
    unit: str
    count: int
    at_bound: bool


class Limit(TypedDict):
    key: str
    limit: float
    reached: float


class Unseen(TypedDict):
    year: int
    same_design: bool
    lcoe: float | None
    npc: float
    limits: list[Limit]


class Search(TypedDict):
    sizes: list[Size]
    objective: float
    lower_bound: float | None
    gap: float | None
    limits: list[Limit]
    stand_in: str
    stand_in_is_exact: bool
    unseen_year: Unseen | None


def page(result: Result) -> Page:
    summary = cast(RunSummary, result.summary)
    costs = cast(Economics, result.summary["economics"])
    search = cast(Search | None, result.summary["search"])
    money_sections = list(economics.sections(result, costs))
    answer = f"{economics.answer(costs)} {_service(summary)}"
    if search is None:
        return Page("A design", answer, _facts(summary, costs), money_sections, [control_text(result)])
    sizes = _with_gensets_as_one(search["sizes"], summary)
    facts = _facts(summary, costs) + known_facts((_bound_title(search, costs), search["lower_bound"], money))
    return Page(
        job="What to buy",
        answer=f"{_what_to_buy(sizes)} {answer}",
        facts=facts,
        sections=[*_variant_sections(result, search), *money_sections, *_proof_sections(result, search, costs)],
        assumptions=[control_text(result)],
        headline=_design_table(result, sizes),
    )


def _with_gensets_as_one(sizes: list[Size], summary: RunSummary) -> list[Size]:
    """Their rating and their count, whichever of the two was chosen."""
    chosen = [size for size in sizes if size["name"] in _GENSET_SIZES]
    if not any(size["name"] == "genset count" for size in chosen):
        return sizes
    design = summary["design"]
    is_at_bound = any(size["at_bound"] for size in chosen)
    gensets = Size(
        name="genset", size=design["genset_kw"], unit="kW", count=design["genset_count"], at_bound=is_at_bound
    )
    return [gensets if size is chosen[0] else size for size in sizes if size not in chosen[1:]]


def _amount(size: Size) -> str:
    return f"{size['count']} × " * (size["count"] > 1) + f"{number(size['size'])} {size['unit']}"  # noqa: RUF001


def _what_to_buy(sizes: list[Size]) -> str:
    by_name = {size["name"]: size for size in sizes}
    battery = [by_name.pop(name) for name in _BATTERY_SIZES if name in by_name]
    bought = [_one_purchase(size) for size in by_name.values() if size["size"]]
    left_out = [f"no {part_name(name)}" for name, size in by_name.items() if not size["size"]]
    if battery and all(size["size"] for size in battery):
        bought.append(f"a battery of {' and '.join(map(_amount, battery))}")
    elif battery:
        left_out.append("no battery")
    if not bought:
        return "Buy nothing: no new part pays for itself."
    return f"Buy {listed(bought)}" + (f", but {listed(left_out)}." if left_out else ".")


def _one_purchase(size: Size) -> str:
    name = part_name(size["name"])
    if size["name"] in ("genset", "tank"):
        how_many = f"a {name}" if size["count"] == 1 else f"{size['count']} {name}s"
        return f"{how_many} of {number(size['size'])} {size['unit']}"
    return f"{_amount(size)} {'for' if size['name'].startswith('units.') else 'of'} {name}"


def _service(summary: RunSummary) -> str:
    tank = summary.get("tank")
    text = f"Under {summary['controller']['label']} it serves {kwh(summary['energy_kwh']['served'])}"
    if tank and tank["demand_met"] is not None:
        return f"{text} and meets {fine_percent(tank['demand_met'])} of the tank's demand."
    return text + ("." if summary["load_met"] is None else f", {fine_percent(summary['load_met'])} of demand.")


def _facts(summary: RunSummary, costs: Economics) -> list[Fact]:
    return economics.facts(costs) + known_facts(
        ("Renewable share", summary.get("renewable_share"), percent),
        ("Fuel (litres)", summary["fuel_l"], number),
        ("Trips", summary["trips"] or None, number),
    )


def _has_value(search: Search, costs: Economics) -> bool:
    return not np.isclose(search["objective"], costs["npc"])


def _bound_title(search: Search, costs: Economics) -> str:
    return "Net of its value, none costs under" if _has_value(search, costs) else "No design costs under"


def _design_table(result: Result, sizes: list[Size]) -> Table:
    """A battery's capacity and power share a row, as they share a price."""
    capital = result.tables["costs"].set_index("item")["capital"] if len(result.tables["costs"]) else {}
    amounts: dict[str, list[str]] = {}
    for size in sizes:
        part = _BATTERY_SIZES[0] if size["name"] in _BATTERY_SIZES else size["name"]
        amount = _amount(size) + " (at its limit)" * size["at_bound"] if size["size"] else "none"
        amounts.setdefault(part, []).append(amount)
    rows = [
        [
            capitalised(part_name(part)),
            "none" if "none" in its else ", ".join(its),
            money(capital[part]) if part in capital else "",
        ]
        for part, its in amounts.items()
    ]
    return Table(["Part", "Size", "Capital"], rows)


def _designs_table(first: dict[str, list[str]], rows: pd.DataFrame, sizes: list[Size]) -> Table:
    """`first` is the column that tells the rows apart. The cost comes next, so that a narrow screen shows it."""

    def cells(key: str, write: Callable[[float], str], missing: str = "") -> list[str]:
        return [missing if pd.isna(each) else write(each) for each in rows[key]]

    columns = first | {"Net present cost": cells("npc", money, "misses the limits")}
    if not np.allclose(rows["npc"].astype(float), rows["objective"].astype(float), equal_nan=True):
        columns["Net of its value"] = cells("objective", money)
    columns["Capital"] = cells("capital", money)
    for size in sizes:
        columns[_size_title(size, sizes)] = cells(f"size_{size['name']}", number)
    columns["LCOE"] = cells("lcoe", per_kwh)
    columns["Renewable"] = cells("renewable_share", lambda share: percent(share, 0))
    return Table.of_columns(columns)


def _size_title(size: Size, sizes: list[Size]) -> str:
    if size["name"] == "genset count":
        return "Sets"
    name = part_name(size["name"])
    if size["name"] == "genset" and any(each["name"] == "genset count" for each in sizes):
        name = "each genset"
    elif size["count"] > 1:
        name = f"{name}, each of {size['count']}"
    return f"{capitalised(name)} ({size['unit']})"


def _kind_of_plant(without: object) -> str:
    if not isinstance(without, str) or not without:
        return f"The{NO_BREAK_SPACE}best"
    return f"No{NO_BREAK_SPACE}{'renewables or battery' if without == 'renewables' else part_name(without)}"


def _level(key: str, value: float) -> str:
    return number(value) if key == "max_trips" else f"{round(100 * value, 3):g}%"


def _variant_sections(result: Result, search: Search) -> Iterator[Section]:
    tables = result.tables
    sizes = search["sizes"]
    source = f" These are estimates with {search['stand_in']}, not replays: compare them with one another."
    source = "" if search["stand_in_is_exact"] else source
    if (kinds := tables.get("alternatives")) is not None:
        table = _designs_table({"Plant": [_kind_of_plant(name) for name in kinds["without"]]}, kinds, sizes)
        yield Section("Other kinds of plant", f"The best found without each part, within the limits.{source}", table)
    if (counts := tables.get("genset_counts")) is not None:
        others = [size for size in sizes if size["name"] != "genset count"]
        others = [Size(**{**size, "count": 1}) if size["name"] == "genset" else size for size in others]
        table = _designs_table({"Sets": [number(count) for count in counts["gensets"]]}, counts, others)
        yield Section("How many gensets", f"The best found with each count. Ratings are of each set.{source}", table)
    if (levels := tables.get("reliability")) is not None:
        key = levels["key"].iloc[0]
        labels = [_level(key, limit) for limit in levels["limit"]]
        yield Section(
            "Cost against reliability",
            f"The plant is sized anew for each limit.{source}",
            _designs_table({_LIMITS[key]: labels}, levels, sizes),
            lambda: _reliability_figure(levels, labels, _LIMITS[key]),
        )
    if (prices := tables.get("prices")) is not None:
        changes = zip(prices["price"].iloc[1:], prices["factor"].iloc[1:], strict=True)
        names = [
            "As given",
            *(f"{capitalised(part_name(name))}{NO_BREAK_SPACE}{factor - 1:+.0%}" for name, factor in changes),
        ]
        yield Section(
            "If prices differ",
            f"One price changes at a time, and the plant is sized anew.{source}",
            _designs_table({"Price": names}, prices, sizes),
            lambda: _prices_figure(prices),
        )


def _proof_sections(result: Result, search: Search, costs: Economics) -> Iterator[Section]:
    unseen = search["unseen_year"]
    limits = search["limits"]
    if limits or unseen:
        columns = {
            "Limit": [_LIMITS[each["key"]] for each in limits],
            "Asked": [_level(each["key"], each["limit"]) for each in limits],
            "Replayed": [_level(each["key"], each["reached"]) for each in limits],
        }
        text = "In the worst year of the project."
        if unseen:
            reached = {each["key"]: _level(each["key"], each["reached"]) for each in unseen["limits"]}
            columns[f"In {unseen['year']}"] = [reached.get(each["key"], "") for each in limits]
            subject = "The design" if unseen["same_design"] else "A design sized on the earlier years alone"
            text += f" {subject} was also replayed on {unseen['year']}, which it was not sized for."
            text += f" On that year its net present cost is {money(unseen['npc'])}, or {per_kwh(unseen['lcoe'])} a kWh."
        yield Section("The limits", text, Table.of_columns(columns) if limits else None)
    text = "No lower bound on the cost could be found."
    if search["lower_bound"] is not None:
        what = "cost net of its value" if _has_value(search, costs) else "net present cost"
        text = (
            f"No design within the bounds and limits has a {what} under {money(search['lower_bound'])}, against "
            f"{money(search['objective'])} for this one. That bound has perfect foresight, and loads and gensets that "
            "take any power at no loss, so no real plant need come near it."
        )
    text += " The other kinds of plant, limits and prices had shorter searches than the main one."
    finalists = result.tables["finalists"]
    outcomes = ["Dearer" if row.meets_limits else f"Misses {row.missed}" for row in finalists.itertuples()]
    table = _designs_table({"Replayed": ["Chosen", *outcomes[1:]]}, finalists, search["sizes"])
    yield Section("How good the search is", text, table if len(finalists) > 1 else None)


def _reliability_figure(levels: pd.DataFrame, labels: list[str], title: str) -> "Figure":
    from sunshed.report import style  # matplotlib is slow to import

    figure, axes = style.one_panel(height=2.8)
    npc = levels["npc"].astype(float).fillna(0.0)
    bars = axes.bar(labels, npc, color=style.SERVED, width=0.5)
    axes.bar_label(bars, [money(each) if each else "none found" for each in npc], padding=2)
    axes.margins(y=0.12)
    axes.set_xlabel(title)
    axes.set_ylabel(f"Net present cost ({currency()})")
    style.plain_numbers(axes.yaxis)
    return figure


def _prices_figure(prices: pd.DataFrame) -> "Figure":
    from sunshed.report import style

    changes = prices.iloc[1:].pivot(index="price", columns="factor", values="objective").astype(float)
    changes -= prices["objective"].iloc[0]
    changes = changes.loc[changes.abs().sum(axis=1).sort_values().index]
    figure, axes = style.one_panel(height=1.4 + 0.4 * len(changes))
    places = np.arange(len(changes))
    for factor, colour in zip(changes.columns, (style.SERVED, style.TRIP), strict=True):
        axes.barh(places, changes[factor], height=0.55, color=colour, label=f"Price {factor - 1:+.0%}")
    axes.set_yticks(places, [style.label(capitalised(part_name(name))) for name in changes.index])
    axes.axvline(0, color=style.INK, linewidth=1)
    axes.grid(axis="x", visible=True)
    axes.grid(axis="y", visible=False)
    axes.set_xlabel(f"Change in lifetime cost ({currency()})")
    style.plain_numbers(axes.xaxis)
    style.legend(figure)
    return figure
