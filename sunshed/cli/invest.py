"""`sunshed invest`."""

from typing import TYPE_CHECKING

import sunshed
from sunshed.cli.common import Json, NoReport, Out, ScenarioArgument, Settings, perform
from sunshed.progress import Progress

if TYPE_CHECKING:
    from sunshed.results.result import Result
    from sunshed.scenario.schema.root import Scenario


def invest(
    scenario: ScenarioArgument,
    out: Out = None,
    settings: Settings = None,
    as_json: Json = False,
    no_report: NoReport = False,
) -> None:
    """Plan when to buy how much battery, and check the savings by a replay."""

    def work(loaded: "Scenario", progress: Progress) -> "Result":
        return sunshed.invest(loaded, progress=progress)

    perform("invest", work, scenario, out=out, settings=settings, as_json=as_json, no_report=no_report)
