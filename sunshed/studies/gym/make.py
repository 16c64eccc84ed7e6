"""The way in to the Gymnasium environment, which is an optional extra."""

from typing import TYPE_CHECKING

from sunshed.errors import InputError
from sunshed.scenario.case import Case
from sunshed.scenario.load import ScenarioLike
from sunshed.studies.purchase.choose import choose_design

if TYPE_CHECKING:
    from sunshed.studies.gym.environment import PlantEnv


def make_env(scenario: ScenarioLike, *, episode_days: int | None = None) -> "PlantEnv":
    """The scenario's plant as a Gymnasium environment. An episode is the whole run, or so many days of it."""
    try:
        from gymnasium.envs.registration import EnvSpec

        from sunshed.studies.gym.environment import PlantEnv
    except ImportError as error:
        raise ImportError(
            "sunshed.make_env needs Gymnasium. In sunshed's checkout, run: pip install '.[gym]'"
        ) from error
    if episode_days is not None and not (isinstance(episode_days, int) and episode_days > 0):
        raise InputError(f"episode_days is {episode_days!r}. Give a whole number from 1 up, or leave it out.")
    case = Case.read(scenario)
    if len(case.sites) > 1:
        raise InputError(f"{case.scenario.origin}: an environment is one bus. Set neighbourhood.sharing = true.")
    site = choose_design(case).case.sites[0]
    if not (site.equipment.loads or (site.equipment.battery and site.equipment.connection)):
        raise InputError(f"{case.scenario.origin} has nothing to control. Add [[units]], [[houses]] or [battery].")
    env = PlantEnv(site, episode_days)
    env.spec = EnvSpec(
        "sunshed/Plant-v0", f"{PlantEnv.__module__}:PlantEnv", kwargs={"site": site, "episode_days": episode_days}
    )
    return env
