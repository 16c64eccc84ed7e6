"""Microgrids.py sizes the Ouessant plant, for benchmarks/buying.py. It imports nothing of sunshed, and prints JSON."""

import json
import sys
import time

import microgrids as mgs
import nlopt
import numpy as np

MAX_UNSERVED = 0.01
PENALTY = 1e5  # on the LCOE, for each share of demand unserved beyond that
EVALUATIONS = 1000
LOWEST = np.array([0.0, 1e-3, 1e-3, 1e-3])  # genset, battery, PV and wind, in kW and kWh
HIGHEST_OVER_PEAK = np.array([1.2, 10.0, 10.0, 5.0])


def main(path: str) -> None:
    load_kw, pv_per_kw, wind_per_kw = np.loadtxt(path, delimiter=",", skiprows=1, usecols=(1, 2, 3), unpack=True)
    project = mgs.Project(25, 0.05, 1.0)

    def simulate(sizes: np.ndarray) -> tuple[float, float]:
        genset = mgs.DispatchableGenerator(sizes[0], 0.0, 0.24, 1.0, 400.0, 0.02, 15000.0)
        battery = mgs.Battery(sizes[1], 350.0, 10.0, 15.0, 3000.0, 1.0, 1.0, 0.05)
        sources = {
            "pv": mgs.Photovoltaic(sizes[2], pv_per_kw, 1200.0, 20.0, 25.0, 1.0),
            "wind": mgs.WindPower(sizes[3], wind_per_kw, 3500.0, 100.0, 25.0),
        }
        statistics, costs = mgs.simulate(mgs.Microgrid(project, load_kw, genset, battery, sources))
        return costs.lcoe, statistics.shed_rate

    def objective(sizes: np.ndarray, _: np.ndarray) -> float:
        lcoe, unserved = simulate(sizes)
        return lcoe + PENALTY * max(unserved - MAX_UNSERVED, 0.0)

    nlopt.srand(1)
    search = nlopt.opt(nlopt.GN_CRS2_LM, len(LOWEST))
    search.set_lower_bounds(LOWEST)
    search.set_upper_bounds(HIGHEST_OVER_PEAK * load_kw.max())
    search.set_min_objective(objective)
    search.set_maxeval(EVALUATIONS)
    began = time.process_time()
    sizes = search.optimize(np.array([1.0, 3.0, 3.0, 1.0]) * load_kw.max())
    seconds = time.process_time() - began
    lcoe, unserved = simulate(sizes)
    print(json.dumps({"lcoe": lcoe, "unserved": unserved, "seconds": seconds, "sizes": sizes.tolist()}))


if __name__ == "__main__":
    main(sys.argv[1])
