"""Made clouds against measured ones in 2017, and the figure of docs/clouds.md: python -m benchmarks.clouds

The generator was fitted on 2016. Made figures are means over seeds, with their least and greatest.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.common import print_table
from benchmarks.skies import PEAK_KW, SITES, made, means, measured, under_rule
from sunshed.data.resource.pv import smooth
from sunshed.report import style

YEAR = 2017
PICTURE = Path(__file__).parents[1] / "results" / "reference" / "ramps.png"
# The site, the step that the generator is given, and the step of the replay.
CASES = [
    *((site, 60, 15) for site in SITES),
    *((site, 30, 15) for site in SITES),
    ("Lyngby", 60, 1),
    ("Lyngby", 15, 1),
]
SEEDS = {15: 10, 1: 3}  # by the step of the replay
RAMP_SIZES = np.linspace(0, 0.8, 161)  # shares of the peak


def smoothed(site: str, from_minutes: int, to_minutes: int) -> np.ndarray:
    return smooth(means(measured(site, YEAR), from_minutes), from_minutes // to_minutes, PEAK_KW)


def rows() -> Iterator[list[object]]:
    for site, coarse, fine in CASES:
        record = measured(site, YEAR)
        skies = [made(record, coarse, fine, seed) for seed in range(SEEDS[fine])]
        for has_battery in (False, True):
            net, trips = under_rule(means(record, fine), fine, has_battery)
            smooth_net, smooth_trips = under_rule(smoothed(site, coarse, fine), fine, has_battery)
            made_net, made_trips = np.transpose([under_rule(pv_kw, fine, has_battery) for pv_kw in skies])
            points = 100 * (made_net - net)
            excess = made_trips / trips - 1
            yield [
                site,
                f"{coarse} to {fine}",
                "10 kWh" if has_battery else "none",
                f"{net:.3f}, {trips:,}",
                f"{smooth_net:.3f}, {smooth_trips:,}",
                f"{made_net.mean():.3f}, {made_trips.mean():,.0f}",
                f"{points.mean():+.1f} ({points.min():+.1f} to {points.max():+.1f})",
                f"{excess.mean():+.0%} ({excess.min():+.0%} to {excess.max():+.0%})",
            ]


def ramps() -> Figure:
    figure, panels = style.panels(2, 2, height=6)
    for axes, (site, fine) in zip(panels.ravel(), [*((site, 15) for site in SITES), ("Lyngby", 1)], strict=True):
        record = measured(site, YEAR)
        curves = {
            "Measured": (means(record, fine), style.INK, "-"),
            "Synthetic clouds, from hourly means": (made(record, 60, fine, seed=0), style.TRIP, "-"),
            "Smoothed, from hourly means": (smoothed(site, 60, fine), style.GREY, "--"),
        }
        for name, (pv_kw, colour, line) in curves.items():
            sizes = np.sort(np.abs(np.diff(pv_kw))) / PEAK_KW
            larger = len(sizes) - np.searchsorted(sizes, RAMP_SIZES, side="right")
            axes.semilogy(100 * RAMP_SIZES, np.where(larger, larger, np.nan), line, color=colour, label=name)
        axes.set(title=f"{site}, {fine}-minute steps", xlabel="Ramp in one step (% of peak power)", xlim=(0, 80))
        style.plain_numbers(axes.yaxis)
        axes.set(ylabel=f"Larger ramps in {YEAR}", ylim=(1, None))
    style.legend(figure)
    return figure


if __name__ == "__main__":
    PICTURE.write_bytes(style.png(ramps))
    header = ["site", "minutes", "battery", "measured", "smooth", "synthetic", "error, points", "error in trips"]
    print_table(header, rows())
