"""The market's price model and its 16 scenarios: four classes of demand, by high or low solar, by high or low wind."""

from dataclasses import dataclass

import numpy as np

from sunshed.errors import InputError
from sunshed.models.arrays import Bools, Floats
from sunshed.scenario.schema.invest import MarketSpec
from sunshed.sizing.invest.days import CLASSES, DAYS_PER_YEAR, Days

_MAX_ROUNDS = 100  # of 2-means, which as a rule settles in a few
_LEVELS = ("high", "low")  # of solar and of wind


@dataclass(frozen=True)
class PriceFit:
    """price = slope * net demand + intercept (equation 5.3), in money per kWh and kW, for one class of days."""

    days: int
    slope: float
    intercept: float
    r_squared: float | None  # None where the price never changes
    rms_error: float


def fit_prices(days: Days) -> dict[int, PriceFit]:
    """A least-squares line for each class of demand that the data holds."""
    fits = {}
    for kind in np.unique(days.demand_class).tolist():
        rows = days.demand_class == kind
        net_kw = days.market_net_kw[rows].ravel()
        price = days.import_per_kwh[rows].ravel()
        both_vary = np.ptp(net_kw) > 0 and np.ptp(price) > 0
        slope, intercept = np.polyfit(net_kw, price, 1) if both_vary else (0.0, price.mean())
        error = np.mean((price - slope * net_kw - intercept) ** 2)
        r_squared = float(1 - error / price.var()) if np.ptp(price) else None
        fits[kind] = PriceFit(
            days=int(rows.sum()),
            slope=float(slope),
            intercept=float(intercept),
            r_squared=r_squared,
            rms_error=float(np.sqrt(error)),
        )
    return fits


def explained_variance(days: Days, fits: dict[int, PriceFit]) -> float | None:
    """The share of the price's variance that the lines explain together."""
    error = sum(fit.days * fit.rms_error**2 for fit in fits.values()) / len(days)
    return float(1 - error / days.import_per_kwh.var()) if np.ptp(days.import_per_kwh) else None


def high_days(profiles: Floats) -> Bools:
    """Split days by 2-means on their profiles, from a first cut at the mean energy. If all are alike, all are high."""
    energy = profiles.sum(axis=1)
    high = energy > energy.mean()
    if high.all() or not high.any():
        return np.ones(len(profiles), dtype=bool)
    for _ in range(_MAX_ROUNDS):
        to_high = ((profiles - profiles[high].mean(axis=0)) ** 2).sum(axis=1)
        to_low = ((profiles - profiles[~high].mean(axis=0)) ** 2).sum(axis=1)
        if np.array_equal(to_high < to_low, high):
            break
        high = to_high < to_low
    return high if energy[high].mean() > energy[~high].mean() else ~high


def probabilities(class_days: Floats, high_solar: float, high_wind: float) -> Floats:
    """Equation 5.8, indexed by class, then solar and wind with high first."""
    return np.einsum("i,j,k", class_days / class_days.sum(), [high_solar, 1 - high_solar], [high_wind, 1 - high_wind])


def scenario_days(days: Days, fits: dict[int, PriceFit], spec: MarketSpec) -> Days:
    """The scenarios that can occur. Each series is its mean over the days of its own class or cluster.

    The site's PV follows the market's solar clusters, and its demand the market's classes.
    """
    sunny = high_days(days.market_solar_kw)
    windy = high_days(days.market_wind_kw)
    counts = np.array(spec.class_days or np.bincount(days.demand_class, minlength=len(CLASSES)), dtype=float)
    if not counts.any() or any(count and kind not in fits for kind, count in enumerate(counts)):
        held = ", ".join(CLASSES[kind] for kind in fits)
        raise InputError(
            f"invest.market.class_days must count only days that the data has ({held}). Mend or remove it."
        )
    chance = probabilities(
        counts,
        float(sunny.mean()) if spec.high_solar_share is None else spec.high_solar_share,
        float(windy.mean()) if spec.high_wind_share is None else spec.high_wind_share,
    )
    classes, solar_levels, wind_levels = np.nonzero(chance)
    by_class = [days.demand_class == kind for kind in classes]
    by_solar = [~sunny if is_low else sunny for is_low in solar_levels]
    by_wind = [~windy if is_low else windy for is_low in wind_levels]
    demand_kw = _means(days.market_demand_kw, by_class)
    solar_kw = _means(days.market_solar_kw, by_solar)
    wind_kw = _means(days.market_wind_kw, by_wind)
    slope = np.array([fits[kind].slope for kind in classes.tolist()])
    intercept = np.array([fits[kind].intercept for kind in classes.tolist()])
    price = slope[:, None] * (demand_kw - solar_kw - wind_kw) + intercept[:, None]
    names = [
        f"{CLASSES[kind]}, {_LEVELS[solar]} solar, {_LEVELS[wind]} wind"
        for kind, solar, wind in zip(classes, solar_levels, wind_levels, strict=True)
    ]
    return Days(
        name=np.array(names),
        weight=chance[classes, solar_levels, wind_levels] * DAYS_PER_YEAR,
        month=np.zeros_like(classes),
        demand_class=classes,
        slope=slope,
        load_kw=_means(days.load_kw, by_class),
        pv_kw=_means(days.pv_kw, by_solar),
        generation_kw=_means(days.generation_kw, by_class),
        import_per_kwh=price,
        export_per_kwh=price if days.has_one_price else _means(days.export_per_kwh, by_class),
        steps=np.zeros(price.shape, dtype=np.int64),
        price_level=np.ones(len(price)),
        market_demand_kw=demand_kw,
        market_solar_kw=solar_kw,
        market_wind_kw=wind_kw,
    )


def _means(profiles: Floats, groups: list[Bools]) -> Floats:
    """The mean profile of each group of days. An empty group takes the mean of all."""
    return np.array([profiles[rows].mean(axis=0) if rows.any() else profiles.mean(axis=0) for rows in groups])
