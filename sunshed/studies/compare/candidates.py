"""From the controllers that a user asks to compare, to named rivals."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any

from sunshed.errors import InputError
from sunshed.scenario.schema.controller import MAX_COMPARED, NAMED
from sunshed.scenario.schema.root import Scenario

OWN, DEFAULT = "scenario", "default"  # the [controller] table as it stands; the default set
_PLAIN = {"kind": "mpc", "forecast": "persistence", "reserve": None, "quantile": None}

Asked = str | Iterable[Any] | Mapping[str, Any]


@dataclass(frozen=True)
class Rival:
    """Changes to the scenario, and the user's own controller or forecaster if it is one."""

    name: str
    changes: dict[str, Any]
    given: Any = None


def rivals_of(scenario: Scenario, asked: Asked | None) -> list[Rival]:
    """The first is the baseline. One alone is set between the rule and perfect foresight."""
    if asked is None:
        asked = [spec.model_dump(exclude_unset=True) for spec in scenario.compare.controllers] or [DEFAULT]
    if isinstance(asked, Mapping):
        pairs: list[tuple[str | None, Any]] = [(str(name), what) for name, what in asked.items()]
    else:
        several = isinstance(asked, Iterable) and not isinstance(asked, str)
        pairs = [(None, what) for what in (asked if several else [asked])]
    if not 0 < len(pairs) <= MAX_COMPARED:
        raise InputError(f"controllers: {len(pairs)} are given. Give from 1 to {MAX_COMPARED}, or sweep for more.")
    rivals: list[Rival] = []
    for name, what in pairs:
        is_default = isinstance(what, str | dict) and what in (DEFAULT, {"name": DEFAULT})
        for each in _default_names(scenario) if is_default else [what]:
            _add(rivals, rival(scenario, each, None if is_default else name))
    if len(rivals) == 1:
        alone, rivals = rivals[0], []
        for each in (rival(scenario, "rule"), alone, rival(scenario, "perfect")):
            _add(rivals, each)
    return rivals


def rival(scenario: Scenario, what: Any, name: str | None = None) -> Rival:
    """`what` is a built-in name, a table of [controller] keys, or an object with `decide` or `forecast`."""
    if not isinstance(what, str | Mapping):
        if isinstance(what, type) or not (hasattr(what, "decide") or hasattr(what, "forecast")):
            raise InputError(
                f"controllers: {what!r} is not a controller. Give a built-in name, a dict of [controller] keys, "
                "or an instance with a method decide(now) or forecast(now, steps)."
            )
        return Rival(name or str(getattr(what, "label", type(what).__name__)), {}, what)
    keys = {"name": what} if isinstance(what, str) else dict(what)
    called = str(keys.pop("name", name or ", ".join(f"{key} {value}" for key, value in keys.items()) or OWN))
    if "forecast_file" in keys:
        raise InputError("controllers: forecast_file belongs under [controller]. To compare files, sweep that key.")
    if called in NAMED:
        keys = _PLAIN | NAMED[called] | keys
    elif not keys and called != OWN:
        known = [*NAMED, OWN, DEFAULT]
        near = get_close_matches(called, known, 1)
        hint = f"Did you mean {near[0]}?" if near else f"The names are {', '.join(known)}."
        raise InputError(f'No controller is named "{called}". {hint} Your own comes in as --controller module:Class.')
    changes = {f"controller.{key}": value for key, value in keys.items()}
    if keys.get("kind") == "rule":
        changes["neighbourhood.fairness"] = None
    scenario.with_changes(changes)  # refuse a bad key before any work
    return Rival(name or called, changes)


def _default_names(scenario: Scenario) -> list[str]:
    """On a grid that never fails nothing trips, and what matters is the forecast."""
    middle = ["yesterday"] if scenario.grid and not scenario.outages else ["quantile", "stochastic"]
    return ["rule", "persistence", *middle, *(["file"] if scenario.controller.forecast_file else []), "perfect"]


def _add(rivals: list[Rival], new: Rival) -> None:
    """The same one asked for twice counts once. Different ones of the same name are numbered."""
    if new.given is None and any(each.given is None and each == new for each in rivals):
        return
    taken, name, number = {each.name for each in rivals}, new.name, 1
    while name in taken:
        name = f"{new.name} {(number := number + 1)}"
    rivals.append(Rival(name, new.changes, new.given))
