"""Make docs/scenario.md from the schema: python -m benchmarks.reference_schema"""

import json
from collections.abc import Iterator
from inspect import cleandoc
from pathlib import Path
from typing import get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from sunshed.scenario import inputs
from sunshed.scenario.errors import tables_in
from sunshed.scenario.schema import loads, sources
from sunshed.scenario.schema import root as schema
from sunshed.scenario.schema.sources import SeriesSpec

PAGE = Path(__file__).parents[1] / "docs" / "scenario.md"
INTRODUCTION = f"""# Scenario reference

A scenario is one TOML file. `sunshed init` writes examples to start from. Paths are relative to the file. An unknown
key is an error that suggests the nearest right one. Units are in the names, and shares run from 0 to 1.

A scenario may have {schema.MAX_UNITS} units, {loads.MAX_HOUSES:,} houses, and {inputs.MAX_LOAD_STEPS:,} loads times
steps. [data.md](data.md) has the limits on files and steps.

This page is made from the schema by `python -m benchmarks.reference_schema`.
"""


def page() -> str:
    titles = _titles()
    parts = [INTRODUCTION]
    for table, title in titles.items():
        parent = next((base for base in table.__mro__[1:] if base in titles), None)
        rows = [_row(name, field, titles) for name, field in _own_fields(table, parent)]
        about = "" if table is schema.Scenario else " ".join(cleandoc(table.__doc__ or "").split())
        about += f" It also takes the keys of {_mention(titles[parent])}." if parent else ""
        lines = [f"## {title}", "", *([about, ""] if about else []), "| key | default | meaning |", "|---|---|---|"]
        parts.append("\n".join([*lines, *rows, ""]))
    return "\n".join(parts)


def _titles() -> dict[type[BaseModel], str]:
    """Each table under the shallowest name that it goes by, with the tables inside it after it."""
    titles: dict[type[BaseModel], str] = {
        schema.Scenario: "Top level",
        SeriesSpec: "A series",
        sources.Constant: "A constant",
    }
    top = {table for field in schema.Scenario.model_fields.values() for table in tables_in(field.annotation)}

    def visit(parent: type[BaseModel], prefix: str) -> None:
        for name, field in parent.model_fields.items():
            for table in tables_in(field.annotation):
                if table not in titles and not (prefix and table in top):
                    listed = get_origin(field.annotation) is list
                    titles[table] = f"[[{prefix}{name}]]" if listed else f"[{prefix}{name}]"
                    visit(table, f"{prefix}{name}.")

    visit(schema.Scenario, "")
    return titles


def _own_fields(table: type[BaseModel], parent: type[BaseModel] | None) -> Iterator[tuple[str, FieldInfo]]:
    shared = parent.model_fields if parent else {}
    for name, field in sorted(table.model_fields.items(), key=lambda item: not item[1].is_required()):
        is_repeat = name in shared and shared[name].description == field.description
        if field.description and not is_repeat:
            yield name, field


def _mention(title: str) -> str:
    return f"`{title}`" if title.startswith("[") else f"[{title.lower()}](#{title.lower().replace(' ', '-')})"


def _row(name: str, field: FieldInfo, titles: dict[type[BaseModel], str]) -> str:
    default = field.get_default(call_default_factory=True)
    plain = default is not None and not isinstance(default, BaseModel) and default not in ([], (), {})
    shown = "required" if field.is_required() else f"`{json.dumps(default)}`" if plain else ""
    kinds = [titles[table] for table in dict.fromkeys(tables_in(field.annotation))]
    see = f" See {' or '.join(map(_mention, kinds))}." if kinds else ""
    meaning = " ".join((field.description or "").split()).replace("|", "\\|").replace("$", "\\$")
    return f"| `{name}` | {shown} | {meaning}{see} |"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
