"""The plants by name."""

from collections.abc import Callable

from calandria.core.errors import CalandriaError, require_known
from calandria.plants.plant import Plant
from calandria.plants.sugar_evaporator.plant import SugarEvaporator

PLANTS: dict[str, Callable[..., Plant]] = {"sugar-evaporator": SugarEvaporator}


def make_plant(name: str, seed: int, sample_time: float) -> Plant:
    require_known("plant", [name], PLANTS)
    if seed < 0:
        raise CalandriaError(f"--seed must be zero or more, not {seed}.")
    return PLANTS[name](seed, sample_time=sample_time)
