"""The best schedule by trying every one, written from the plant rules with none of sunshed's code."""

import itertools


def shares(on, up, down, ramp):
    """The power shares of an on/off pattern in which half steps count as on; none if it breaks a rule.

    A run that reaches the end of the data need not ramp down, so there may be two answers.
    """
    runs = [(state, len(list(steps))) for state, steps in itertools.groupby(on)]
    options = [[]]
    for place, (state, length) in enumerate(runs):
        last = place == len(runs) - 1
        if not state:
            if place > 0 and not last and length < down:
                return []
            pieces = [[0.0] * length]
        elif not ramp:
            pieces = [[1.0] * length] if last or length >= up else []
        else:
            pieces = [[0.5] + [1.0] * (length - 2) + [0.5]] if length >= max(up, 3) else []
            pieces += [[0.5] + [1.0] * (length - 1)] if last else []
        options = [before + piece for before in options for piece in pieces]
    return options


def best_value(problem):
    """Loads start off and free. The battery takes every surplus and covers every deficit."""
    steps, hours, battery = problem.steps, problem.equipment.step_hours, problem.equipment.battery
    patterns = list(itertools.product((0, 1), repeat=steps))
    choices = [
        [s for on in patterns for s in shares(on, load.min_up_steps, load.min_down_steps, load.ramp)]
        for load in problem.equipment.loads
    ]
    demand, supply, worth = problem.demand_kw.tolist(), problem.supply_kw.tolist(), problem.value_per_kwh.tolist()

    def walk(t, stored, alive):
        """`alive` holds each load's patterns that agree with the steps taken so far."""
        if t == steps:
            return problem.discount**steps * problem.stored_value * stored
        best = float("-inf")
        for picked in itertools.product(*({pattern[t] for pattern in patterns} for patterns in alive)):
            net = sum(share * kw for share, kw in zip(picked, demand[t], strict=True)) - supply[t]
            after = stored
            if net > 1e-9:
                if battery is None or net > battery.power_kw + 1e-9:
                    continue
                after -= net * hours / battery.discharge_efficiency
                if after < battery.soc_min * battery.capacity_kwh - 1e-9:
                    continue
            elif battery:
                after += min(-net, battery.power_kw) * hours * battery.charge_efficiency
                after = min(after, battery.soc_max * battery.capacity_kwh)
            if after < problem.target_kwh[t] - 1e-9:
                continue
            gain = sum(share * kw * w for share, kw, w in zip(picked, demand[t], worth, strict=True)) * hours
            rest = [[p for p in patterns if p[t] == share] for patterns, share in zip(alive, picked, strict=True)]
            best = max(best, problem.discount**t * gain + walk(t + 1, after, rest))
        return best

    return walk(0, problem.stored_kwh, choices)
