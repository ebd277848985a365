"""What the TOML descriptions of equipment share: signals and their units."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field, field_validator

from calandria.core.arrays import Floats
from calandria.core.errors import require_known
from calandria.core.options import Options

# Each unit's factor and offset to bar absolute, to C, and to kg/h. A flow in m3/h is also times the feed's density.
_AIR = 1.01325
PRESSURES = {
    "bar": (1.0, 0.0),
    "barg": (1.0, _AIR),
    "kPa": (0.01, 0.0),
    "kPag": (0.01, _AIR),
    "kgf/cm2": (0.980665, 0.0),
    "kgf/cm2g": (0.980665, _AIR),
    "psia": (0.0689476, 0.0),
    "psig": (0.0689476, _AIR),
    "mmHg": (0.00133322, 0.0),
    "inHg vacuum": (-0.0338639, _AIR),
}
TEMPERATURES = {"degC": (1.0, 0.0), "degF": (5 / 9, -160 / 9), "K": (1.0, -273.15)}
FLOWS = {"kg/h": (1.0, 0.0), "t/h": (1000.0, 0.0), "kg/s": (3600.0, 0.0), "m3/h": (1.0, 0.0)}
UNITS = PRESSURES | TEMPERATURES | FLOWS | {"Brix": (1.0, 0.0), "%": (1.0, 0.0)}
_KINDS = {"pressure": PRESSURES, "temperature": TEMPERATURES, "flow": FLOWS, "brix": ["Brix"], "level": ["%"]}

Positive = Annotated[float, Field(gt=0)]


class Signal(Options):
    """A tag, or a constant `value`, in a unit."""

    tag: str | None = None
    value: float | None = None
    unit: str


class Measured(Options):
    @field_validator("*", mode="before")
    @classmethod
    def _signal(cls, given: object, info: object) -> object:
        units = _KINDS.get(str(getattr(info, "field_name", "")))
        if units is None or given is None or isinstance(given, Signal):
            return given
        parts = given if isinstance(given, dict) else {"tag" if isinstance(given, str) else "value": given}
        parts = {"unit": next(iter(units))} | parts
        require_known("unit", [str(parts["unit"])], units)
        if (parts.get("tag") is None) == (parts.get("value") is None):
            raise ValueError("give either a tag or a value")
        return parts


def read_signal(signal: Signal, tags: Sequence[str], values: Floats) -> Floats:
    factor, offset = UNITS[signal.unit]
    found = np.full(len(values), signal.value) if signal.tag is None else values[:, tags.index(signal.tag)]
    return np.asarray(factor * found + offset)
