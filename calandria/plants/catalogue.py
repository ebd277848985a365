"""The plants by name. Each is a package with `plant.make` and `study.STUDY`, loaded when it is asked for."""

from importlib import import_module
from types import ModuleType

from calandria.core.errors import CalandriaError, require_known
from calandria.plants.plant import Plant
from calandria.plants.study import Study

PLANTS = ("sugar-evaporator", "black-liquor", "sugar-pan", "salt-crystallizer", "glycol-reactor", "water-network")


def _module(name: str, part: str) -> ModuleType:
    require_known("plant", [name], PLANTS)
    return import_module(f"calandria.plants.{name.replace('-', '_')}.{part}")


def make_plant(name: str, seed: int, sample_time: float) -> Plant:
    if seed < 0:
        raise CalandriaError(f"--seed must be zero or more, not {seed}.")
    plant: Plant = _module(name, "plant").make(seed, sample_time=sample_time)
    return plant


def study_of(name: str) -> Study:
    study: Study = _module(name, "study").STUDY
    return study
