"""Fit the cloud generator on 2016, and print the table in cloud_stages.py: python -m benchmarks.fit_clouds"""

import itertools

import numpy as np

from benchmarks.skies import SITES, made, means, measured, under_rule
from sunshed.data.resource.cloud_fit import Sample, fit_stage, shifted
from sunshed.data.resource.cloud_stages import Stage
from sunshed.data.resource.clouds import Output

YEAR = 2016
PART_MINUTES = {60: 15, 30: 15, 15: 1, 5: 1}
PLANT_SCALES = (0.7, 0.85, 1.0, 1.15, 1.3)  # so that no one set of unit sizes decides
SHIFTS = np.linspace(-0.2, 0.2, 5)
SEEDS = range(2)
TOLERANCES = np.array([0.025, 0.25])  # in net utilisation, and in the logarithm of trips


def trimmed(stage: Stage, minutes: int, records: list[Output]) -> Stage:
    """Move the constant to where the rule's results on made quarter hours are nearest those on the measured."""
    truths = [results(means(record, 15)) for record in records]
    errors = []
    for shift in SHIFTS:
        stages = {minutes: shifted(stage, shift)}
        pairs = itertools.product(zip(records, truths, strict=True), SEEDS)
        errors.append(
            [results(made(record, minutes, 15, seed, stages=stages)) - truth for (record, truth), seed in pairs]
        )
    slopes, offsets = np.polyfit(SHIFTS, (np.array(errors) / TOLERANCES).reshape(len(SHIFTS), -1), 1)
    return shifted(stage, -float(slopes @ offsets / (slopes @ slopes)))


def results(pv_kw: np.ndarray) -> np.ndarray:
    """Net utilisation and the logarithm of trips, for each size of plant."""
    net, trips = np.transpose([under_rule(pv_kw * scale, 15, has_battery=False) for scale in PLANT_SCALES])
    return np.column_stack([net, np.log(trips)])


def as_source(minutes: int, stage: Stage) -> str:
    weights = ", ".join(f"{weight:.2f}" for weight in stage.weights)
    numbers = [f"{name}={value:.2f}" for name, value in vars(stage).items() if isinstance(value, float)]
    lines = [f"part_minutes={stage.part_minutes}", f"weights=Weights({weights})", *numbers]
    return "\n".join([f"    {minutes}: Stage(", *(f"        {line}," for line in lines), "    ),"])


if __name__ == "__main__":
    for minutes, part_minutes in PART_MINUTES.items():
        records = [record for site in SITES if (record := measured(site, YEAR)).step_minutes <= part_minutes]
        stage = fit_stage([Sample(record, minutes, part_minutes) for record in records])
        print(as_source(minutes, trimmed(stage, minutes, records) if part_minutes == 15 else stage), flush=True)
