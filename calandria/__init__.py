"""Soft sensors and step-response models from plant historian exports.

The public names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from calandria.controllers.dmc import DMC
    from calandria.controllers.dynamics import Dynamics
    from calandria.controllers.nmpc import NMPC
    from calandria.controllers.pid import PID
    from calandria.controllers.zone_mpc import ZoneMPC
    from calandria.core.errors import CalandriaError
    from calandria.core.history import History
    from calandria.identification.model import DynamicModel
    from calandria.models_registry.registry import Registry
    from calandria.service.client import Client
    from calandria.softsensors.sensor import SoftSensor
    from calandria.workflows.fitting import identify, train
    from calandria.workflows.planning import plan_step_test
    from calandria.workflows.reading import read

__version__ = "0.1.0"
__all__ = [
    "DMC",
    "NMPC",
    "PID",
    "CalandriaError",
    "Client",
    "DynamicModel",
    "Dynamics",
    "History",
    "Registry",
    "SoftSensor",
    "ZoneMPC",
    "identify",
    "plan_step_test",
    "read",
    "train",
]

_MODULES = {
    "DMC": "controllers.dmc",
    "Dynamics": "controllers.dynamics",
    "NMPC": "controllers.nmpc",
    "PID": "controllers.pid",
    "ZoneMPC": "controllers.zone_mpc",
    "CalandriaError": "core.errors",
    "Client": "service.client",
    "DynamicModel": "identification.model",
    "History": "core.history",
    "Registry": "models_registry.registry",
    "SoftSensor": "softsensors.sensor",
    "identify": "workflows.fitting",
    "plan_step_test": "workflows.planning",
    "read": "workflows.reading",
    "train": "workflows.fitting",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'calandria' has no attribute {name!r}")
    return getattr(import_module(f"calandria.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
