"""From the controllers that a user asks to compare, to named candidates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from typing import Any

from sunshed.errors import InputError
from sunshed.scenario.schema.controller import GENSET_POLICIES, MAX_COMPARED, NAMED
from sunshed.scenario.schema.outages import MAX_WARNING_HOURS
from sunshed.scenario.schema.root import Scenario

OWN = "scenario"  # the name for the [controller] table as it stands
DEFAULT = "default"  # the name for the default set
PERFECT = "perfect"
_PLAIN_MPC = {"kind": "mpc", "forecast": "persistence", "reserve": None, "quantile": None}

Asked = str | Iterable[Any] | Mapping[str, Any]


@dataclass(frozen=True)
class Candidate:
    """Changes to the scenario, and the user's own controller or forecaster if it is one."""

    name: str
    changes: dict[str, object]
    given: Any = None


def candidates_of(scenario: Scenario, asked: Asked | None) -> list[Candidate]:
    """The first is the baseline. One alone is set between the rule and perfect foresight."""
    entries = _entries(scenario, asked)
    if not 0 < len(entries) <= MAX_COMPARED:
        raise InputError(f"controllers: {len(entries)} are given. Give from 1 to {MAX_COMPARED}, or sweep for more.")
    candidates = []
    for name, entry in entries:
        if isinstance(entry, str | dict) and entry in (DEFAULT, {"name": DEFAULT}):
            candidates += [_candidate(scenario, each) for each in _default_names(scenario)]
        else:
            candidates.append(_candidate(scenario, entry, name))
    candidates = _distinct(candidates)
    if len(candidates) == 1:
        return _distinct([_candidate(scenario, "rule"), *candidates, _candidate(scenario, PERFECT)])
    return candidates


def _entries(scenario: Scenario, asked: Asked | None) -> list[tuple[str | None, object]]:
    """Each thing asked for, after the name that the user gave it, if any."""
    if asked is None:
        asked = [spec.model_dump(exclude_unset=True) for spec in scenario.compare.controllers] or [DEFAULT]
    if isinstance(asked, Mapping):
        return [(str(name), entry) for name, entry in asked.items()]
    if isinstance(asked, Iterable) and not isinstance(asked, str):
        return [(None, entry) for entry in asked]
    return [(None, asked)]


def _candidate(scenario: Scenario, entry: object, name: str | None = None) -> Candidate:
    """`entry` is a built-in name, a table of [controller] keys, or an object with `decide` or `forecast`."""
    if isinstance(entry, str):
        return _from_keys(scenario, {"name": entry}, name)
    if isinstance(entry, Mapping):
        return _from_keys(scenario, dict(entry), name)
    if isinstance(entry, type) or not (hasattr(entry, "decide") or hasattr(entry, "forecast")):
        raise InputError(
            f"controllers: {entry!r} is not a controller. Give a built-in name, a dict of [controller] keys, "
            "or an instance with a method decide(now) or forecast(now, steps)."
        )
    return Candidate(name or str(getattr(entry, "label", type(entry).__name__)), {}, entry)


def _from_keys(scenario: Scenario, keys: dict[str, object], name: str | None) -> Candidate:
    """A built-in name among the keys stands for that controller's keys, and the others change those."""
    described = ", ".join(f"{key} {value}" for key, value in keys.items())
    called = str(keys.pop("name", name or described or OWN))
    if "forecast_file" in keys:
        raise InputError("controllers: forecast_file belongs under [controller]. To compare files, sweep that key.")
    if called in NAMED:
        keys = {**_PLAIN_MPC, **NAMED[called], **keys}
    elif not keys and called != OWN:
        known = [*NAMED, OWN, DEFAULT]
        near = get_close_matches(called, known, 1)
        hint = f"Did you mean {near[0]}?" if near else f"The names are {', '.join(known)}."
        raise InputError(f'No controller is named "{called}". {hint} Your own comes in as --controller module:Class.')
    changes = {f"controller.{key}": value for key, value in keys.items()}
    if keys.get("kind") == "rule":
        changes["neighbourhood.fairness"] = None  # it needs a planning controller
    changed = scenario.with_changes(changes)  # refuses a bad key before any work
    if called == PERFECT and changed.controller.forecast == PERFECT:
        changes |= _nothing_hidden(changed)
    return Candidate(name or called, changes)


def _nothing_hidden(scenario: Scenario) -> dict[str, object]:
    """Perfect foresight also knows the current step, the prices, and each outage as it comes within the horizon."""
    changes: dict[str, object] = {"controller.sees_current_step": True}
    if scenario.grid and scenario.grid.prices_known:
        changes["grid.prices_known"] = "always"
    if scenario.outages:
        hours = float(min(scenario.controller.horizon_hours, MAX_WARNING_HOURS))
        changes["outages"] = [
            outage.model_dump(exclude_unset=True) | {"warning_hours": max(outage.warning_hours, hours)}
            for outage in scenario.outages
        ]
    return changes


def _default_names(scenario: Scenario) -> list[str]:
    """On a grid that never fails nothing trips, and what matters is the forecast."""
    names = ["rule"]
    if scenario.genset:
        names += [policy for policy in GENSET_POLICIES if policy != scenario.controller.genset_policy]
    names += ["persistence", "yesterday" if scenario.grid and not scenario.outages else "quantile", "stochastic"]
    if scenario.controller.forecast_file:
        names.append("file")
    return [*names, PERFECT]


def _distinct(candidates: Iterable[Candidate]) -> list[Candidate]:
    """A built-in one asked for twice counts once. Different ones of the same name are numbered."""
    kept: dict[str, Candidate] = {}
    for candidate in candidates:
        if candidate.given is None and any(each.given is None and each == candidate for each in kept.values()):
            continue
        name = candidate.name
        number = 1
        while name in kept:
            number += 1
            name = f"{candidate.name} {number}"
        kept[name] = replace(candidate, name=name)
    return list(kept.values())
