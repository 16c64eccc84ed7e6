"""The public surface, and small jobs on the examples.

`python tests/released/surface.py` with commit 4a6c255 installed wrote surface.json and the folders in format1/.
Never run it on a later commit: those files are the record of what was released.
"""

import inspect
import json
from pathlib import Path
from typing import get_args

import typer
from pydantic import BaseModel

import sunshed
from sunshed.cli import app

HERE = Path(__file__).parent
SMALL = {"time.days": 2, "time.step_minutes": 60, "sizing.effort": 0.01}
FEW_HOUSES = {"neighbourhood.synthetic_houses": 2, "battery.capacity_kwh": 10}
COSTS = {"per_kw": 900, "value_per_kwh": 0.5, "battery_per_kwh": 300}
PLAN = {"time.step_minutes": 60, "invest.years": 2, "controller.replan_minutes": 1440}


def example(name, changes=None):
    return sunshed.load_scenario(name, SMALL | (FEW_HOUSES if name == "neighbourhood" else {}) | (changes or {}))


JOBS = {
    "run-desalination": lambda: sunshed.run(example("desalination")),
    "run-campus": lambda: sunshed.run(example("campus", {"grid.demand_charge_per_kw": 10})),
    "run-neighbourhood": lambda: sunshed.run(
        example(
            "neighbourhood",
            {"neighbourhood.fairness": "max_min", "battery.capacity_kwh": "auto", "battery.daily_cycle": True},
        )
    ),
    "size": lambda: sunshed.size(example("desalination", {"sizing.counts": [1, 2], "sizing.costs": COSTS})),
    "compare": lambda: sunshed.compare(example("desalination", {"time.days": 14}), jobs=1),
    "strategies": lambda: sunshed.compare(example("neighbourhood"), jobs=1),
    "drill": lambda: sunshed.drill(example("neighbourhood"), hours=6, every_minutes=720, jobs=1),
    "invest": lambda: sunshed.invest(sunshed.load_scenario("campus", PLAN)),
    "sweep": lambda: sunshed.sweep(example("neighbourhood"), {"battery.capacity_kwh": [0, 10]}, jobs=1),
}


def surface():
    """Every public name, parameter, flag, scenario key and choice, one string each."""
    return sorted({*python_names(), *flags(), *scenario_keys(sunshed.Scenario, "key "), *observed()})


def python_names():
    for name in sunshed.__all__:
        yield f"sunshed.{name}"
        value = getattr(sunshed, name)
        if inspect.isfunction(value) or name in ("Request", "Result"):
            for place, parameter in enumerate(inspect.signature(value).parameters.values()):
                how = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else place
                yield f"sunshed.{name}({parameter.name}: {how})"
        if name in ("Result", "Scenario"):
            yield from (f"sunshed.{name}.{member}" for member in vars(value) if is_public(member))


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        yield f"command {name}"
        yield from (f"command {name} {flag}" for parameter in command.params for flag in parameter.opts)


def scenario_keys(annotation, path):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield path + name
            yield from scenario_keys(field.annotation, f"{path}{name}.")
    elif isinstance(annotation, str | int):
        yield f"{path[:-1]} = {annotation}"
    for part in get_args(annotation):
        yield from scenario_keys(part, path)


def observed():
    """The attributes that a controller can reach from `now`, on a site that has every part."""
    found = set()

    class Looking:
        def decide(self, now):
            found.update(attributes(now, "now"))
            return sunshed.Request(now.on)

    outages = [{"start": "2023-01-01T06:00", "hours": 2, "warning_hours": 2}]
    parts = {"genset": {"rating_kw": 5}, "grid": {"price": 0.2}, "outages": outages, "time.days": 1}
    sunshed.run(example("neighbourhood", parts), Looking())
    return found


def attributes(value, path):
    value = value[0] if type(value) is tuple and value else value
    if type(value).__module__.startswith("sunshed") and path.count(".") < 3:
        for name in filter(is_public, dir(value)):
            yield f"{path}.{name}"
            if name not in ("without_battery", "in_outage"):
                yield from attributes(getattr(value, name), f"{path}.{name}")


def is_public(name):
    return not name.startswith(("_", "model_"))


def fields(value, path="summary"):
    """The path of every field in a summary. The names of planning methods are values, though they stand as keys."""
    if isinstance(value, dict) and not path.endswith(".methods"):
        for name, inner in value.items():
            yield f"{path}.{name}"
            yield from fields(inner, f"{path}.{name}")
    elif isinstance(value, list):
        for inner in value:
            yield from fields(inner, f"{path}[]")


def columns(result):
    for name, table in result.tables.items():
        yield from (f"{name}.csv {column}" for column in [*table.index.names, *table.columns] if column)


if __name__ == "__main__":
    (HERE / "surface.json").write_text(json.dumps(surface(), indent=0) + "\n")
    for name, job in JOBS.items():
        sunshed.save_result(job(), HERE / "format1" / name, report=False)
