"""The figures of an investment plan."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from sunshed.report import style
from sunshed.report.summaries import PriceFit
from sunshed.report.words import currency

SHOWN_QUANTILE = 0.998  # of the prices in a fit, so that a few spikes do not flatten the rest
KWH_PER_MWH = 1e3
KW_PER_GW = 1e6
_HIGH_SOLAR = "high solar"  # as in the key of a scenario


def purchases(years: pd.DataFrame) -> Figure:
    """The battery's price against the break-even, above what is bought."""
    bought = bool(years["installs_kwh"].any())
    figure, axes = style.panels(rows=2 if bought else 1, height=4.8 if bought else 3.0, sharex=True)
    top = axes[0, 0]
    bottom = axes[-1, 0]
    top.plot(years["price_per_kwh"], ".-", color=style.INK, label="battery price")
    top.plot(years["break_even_per_kwh"], ".-", color=style.PV, label="break-even price")
    top.set(
        ylabel=f"{currency()} per kWh", ylim=(0, 1.1 * years[["price_per_kwh", "break_even_per_kwh"]].max(axis=None))
    )
    if bought:
        bottom.bar(years.index, years["capacity_kwh"], width=0.8, color=style.BATTERY, alpha=0.25, label="in service")
        bottom.bar(years.index, years["installs_kwh"], width=0.5, color=style.BATTERY, label="bought")
        bottom.set_ylabel("Capacity (kWh)")
        style.plain_numbers(bottom.yaxis)
    _year_axis(bottom, len(years))
    style.legend(figure)
    return figure


def sweep(cases: pd.DataFrame, titles: dict[str, str]) -> Figure:
    """Purchases by year and first price, for each family of price paths."""
    figure, axes = style.panels(columns=len(titles), height=3.6, sharey=True)
    for panel, (path, title) in zip(axes[0], titles.items(), strict=True):
        table = cases[cases["path"] == path].pivot(index="first_price_per_kwh", columns="year", values="installs_kwh")
        mesh = panel.pcolormesh(
            np.arange(table.shape[1] + 1) + 0.5,
            np.arange(len(table) + 1) - 0.5,
            table.where(table > 0),
            vmin=0,
            vmax=cases["installs_kwh"].max(),
            cmap="viridis_r",
            edgecolors=style.GRIDLINE,
            lw=0.4,
        )
        panel.set_yticks(range(len(table)), [f"{first:,g}" for first in table.index])
        panel.set_title(title)
        panel.grid(False)
        _year_axis(panel, table.shape[1])
    axes[0, 0].set_ylabel(f"First price ({currency()} per kWh)")
    style.plain_numbers(figure.colorbar(mesh, ax=axes, label="Bought (kWh)", pad=0.015).ax.yaxis)
    return figure


def dispatch(days: pd.DataFrame) -> Figure:
    """One day's price and power, in each year given."""
    years = days.groupby("year")
    figure, axes = style.panels(rows=2, columns=len(years), height=4.8, sharex=True, sharey="row", height_ratios=[1, 2])
    for (top, bottom), (year, rows) in zip(axes.T, years, strict=True):
        edges = np.append(rows["hour"], 24)
        has_battery = rows["battery_kw"].any()
        top.stairs(rows["price_per_kwh"], edges, baseline=None, color=style.INK, label="price")
        top.set_title(f"Year {year}{'' if has_battery else ', with no battery'}")
        bottom.stairs(rows["grid_without_battery_kw"], edges, baseline=None, color=style.GREY, label="grid, no battery")
        if has_battery:
            bottom.stairs(
                rows["battery_kw"], edges, fill=True, color=style.BATTERY, alpha=0.75, label="battery (out is up)"
            )
            bottom.stairs(rows["grid_kw"], edges, baseline=None, color=style.GRID, lw=1.6, label="grid (imports up)")
        _hour_axis(bottom)
    axes[0, 0].set_ylabel(f"Price ({currency()}/kWh)")
    axes[1, 0].set_ylabel("Power (kW)")
    style.plain_numbers(axes[1, 0].yaxis)
    style.legend(figure)
    return figure


def scenarios(days: pd.DataFrame) -> Figure:
    """For each class of demand, the price in each weather above the site's demand and PV."""
    days = days.join(_scenario_parts(days["day"]))
    classes = days.groupby("demand_class", sort=False)
    weathers = list(days["weather"].unique())
    figure, axes = style.panels(rows=2, columns=len(classes), height=5.0, sharex=True, sharey="row")
    for (top, bottom), (title, of_class) in zip(axes.T, classes, strict=True):
        for weather, rows in of_class.groupby("weather", sort=False):
            colour = style.CASES[weathers.index(weather)]
            top.plot(rows["hour"], rows["price_per_kwh"], color=colour, label=weather)
        for solar, rows in of_class.groupby("solar"):
            profile = rows.drop_duplicates("hour")
            dashes = "-" if solar == _HIGH_SOLAR else ":"
            bottom.plot(profile["hour"], profile["pv_kw"], dashes, color=style.GENSET, label=f"site PV, {solar}")
        bottom.plot(profile["hour"], profile["load_kw"], color=style.INK, label="site demand")
        top.set_title(str(title).capitalize())
        _hour_axis(bottom)
    axes[0, 0].set_ylabel(f"Price ({currency()}/kWh)")
    axes[1, 0].set_ylabel("Power (kW)")
    style.plain_numbers(axes[1, 0].yaxis)
    style.legend(figure, columns=4)
    return figure


def _scenario_parts(keys: pd.Series) -> pd.DataFrame:
    """The parts of each scenario's key in days.csv, such as "summer weekday, high solar, low wind"."""
    parts = keys.str.split(", ", expand=True)
    return pd.DataFrame({"demand_class": parts[0], "solar": parts[1], "weather": parts[1] + ", " + parts[2]})


def real_days(days: pd.DataFrame) -> Figure:
    """The price and the site's demand less its PV, on each day."""
    figure, axes = style.panels(columns=2, height=3.2)
    price, power = axes[0]
    for _, rows in days.groupby("day"):
        edges = np.append(rows["hour"], 24)
        alpha = 0.25 + 0.7 * rows["probability"].iloc[0] / days["probability"].max()
        price.stairs(rows["price_per_kwh"], edges, baseline=None, color=style.SERVED, alpha=alpha)
        power.stairs(rows["load_kw"] - rows["pv_kw"], edges, baseline=None, color=style.SERVED, alpha=alpha)
    price.set_ylabel(f"Price ({currency()}/kWh)")
    power.set_ylabel("Demand less PV (kW)")
    _hour_axis(price)
    _hour_axis(power)
    style.plain_numbers(power.yaxis)
    return figure


def fits(points: pd.DataFrame, lines: list[PriceFit]) -> Figure:
    """Each class's hours, and the line through them."""
    figure, axes = style.panels(columns=len(lines), height=3.2, sharex=True, sharey=True)
    max_price = 1.2 * abs(points["price_per_kwh"].quantile(SHOWN_QUANTILE)) * KWH_PER_MWH + 1
    for panel, line in zip(axes[0], lines, strict=True):
        rows = points[points["demand_class"] == line["demand_class"]]
        net_gw = rows["market_net_kw"] / KW_PER_GW
        price = rows["price_per_kwh"] * KWH_PER_MWH
        spike = price > max_price
        panel.plot(net_gw[~spike], price[~spike], ".", ms=2, alpha=0.3, color=style.SERVED)
        if spike.any():
            capped = price[spike].clip(upper=max_price)
            panel.plot(net_gw[spike], capped, "^", ms=4, color=style.SERVED, label="higher still")
        ends_gw = np.array([net_gw.min(), net_gw.max()])
        fitted = (line["slope"] * ends_gw * KW_PER_GW + line["intercept"]) * KWH_PER_MWH
        panel.plot(ends_gw, fitted, color=style.TRIP, lw=2, label="fitted line")
        panel.set(title=line["demand_class"].capitalize(), xlabel="Net demand (GW)")
    axes[0, 0].set_ylabel(f"Price ({currency()}/MWh)")
    style.legend(figure)
    return figure


def _year_axis(axes: Axes, years: int) -> None:
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=16, min_n_ticks=1))
    axes.set(xlabel="Year", xlim=(0.5, years + 0.5))


def _hour_axis(axes: Axes) -> None:
    axes.set(xlim=(0, 24), xticks=range(0, 25, 6), xlabel="Hour of day")
