"""`sunshed invest`."""

import sunshed
from sunshed.cli.common import Json, NoReport, Out, ScenarioArgument, Settings, perform


def invest(
    scenario: ScenarioArgument,
    out: Out = None,
    settings: Settings = None,
    as_json: Json = False,
    no_report: NoReport = False,
) -> None:
    """Plan when to buy how much battery, and check the savings by a replay."""
    perform("invest", lambda s, bar: sunshed.invest(s, progress=bar), scenario, out, settings, as_json, no_report)
