"""Finding a scenario by path or by an example's name, and writing one out again.

The embedded example scenarios.
"""

import os
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import pandas as pd

from sunshed.data import synthetic as campus
from sunshed.errors import InputError
from sunshed.scenario.overrides import with_key
from sunshed.scenario.schema.root import FORMAT, Scenario
from sunshed.scenario.schema.sources import locate
from sunshed.scenario.toml import read_toml


def examples() -> dict[str, Path]:
    """Their files by name. A wheel holds them in the package; a checkout, in scenarios/."""
    folder = Path(__file__).with_name("embedded")
    folder = folder if folder.is_dir() else Path(__file__).parents[2] / "scenarios"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, Any]


def load_scenario(source: ScenarioLike, changes: Mapping[str, Any] | None = None) -> Scenario:
    """A scenario from a TOML file, an example's name, or a dict of the same tables.

    `changes` sets dotted keys first, as `--set` does. Wherever a file is named, a pandas object will do.
    """
    if isinstance(source, Scenario):
        return source.with_changes(changes) if changes else source
    notes: list[str] = []
    if isinstance(source, Mapping):
        raw, origin, folder = dict(source), "scenario", Path.cwd()
    elif Path(source).is_file():
        raw, origin, folder = read_toml(Path(source), notes), os.fspath(source), Path(source).absolute().parent
    elif source in examples():
        raw, origin, folder = read_toml(examples()[str(source)]), str(source), Path.cwd()
    else:
        names = list(examples())
        near = get_close_matches(str(source), [*names, *(path.name for path in Path().glob("*.toml"))], 1)
        hint = f"Did you mean {near[0]}?" if near else f"Give a TOML file, or one of: {', '.join(names)}."
        raise InputError(f"{source} is neither a scenario file nor an example. {hint}")
    for key, value in (changes or {}).items():
        raw = with_key(raw, key, value, origin)
    return Scenario.parse(raw, origin, folder, notes)


def as_tables(scenario: Scenario) -> dict[str, Any]:
    """Tables to save: defaults written out and paths made absolute, so that they run alike from anywhere."""

    def plain(node: Any, name: str) -> Any:
        if isinstance(node, dict):
            return {key: plain(value, key) for key, value in node.items() if value is not None}
        if isinstance(node, list | tuple):
            return [plain(item, name) for item in node]
        if isinstance(node, pd.Series | pd.DataFrame):
            return f"<a pandas {type(node).__name__}>"
        if (name == "file" and node != campus.NAME) or (name == "weather" and locate(node, scenario.folder).is_file()):
            return locate(node, scenario.folder).as_posix()
        return node

    tables = scenario.model_dump()
    # A house takes from the neighbourhood whatever it leaves unset, so its defaults stay unwritten.
    tables["houses"] = [house.model_dump(exclude_unset=True) for house in scenario.houses]
    tables["compare"] = scenario.compare.model_dump(exclude_unset=True) or None  # likewise from [controller]
    return {key: value for key, value in plain(tables, "").items() if value != []} | {
        "format": FORMAT,
        "title": scenario.title or scenario.name[:80],
    }
