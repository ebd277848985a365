"""Numbers that no instrument meant, which a controller must not move on."""

from collections.abc import Mapping
from math import inf
from typing import Any

from calandria.controllers.moves import number
from calandria.controllers.settings import Variables
from calandria.controllers.tuning import Tuning
from calandria.identification.model import DynamicModel
from calandria.ingest.quality import SENTINELS

_FAR = 200.0  # times as far as the step test moved the tag
_CODES = frozenset(code for code in SENTINELS if code < 0)  # a flow may well read 9999

Ranges = dict[str, tuple[float, float, float, float]]  # a tag's limits, and then what is plausible beyond them


def plausible_ranges(model: DynamicModel, variables: Variables, tuning: Tuning) -> Ranges:
    """Only an identified model knows its tags' usual values, and a ramp has none."""
    usual = dict(zip(model.inputs, zip(model.input_level, model.input_spread, strict=True), strict=True))
    for tag, reach in zip(variables.outputs, tuning.sizes @ model.input_spread, strict=True):
        usual[tag] = model.output_level[model.outputs.index(tag)], reach * (tag not in model.ramps)
    found = {}
    for tag, (level, spread) in usual.items():
        given = variables.inputs.get(tag) or variables.outputs.get(tag)
        limits = (given.low, given.high) if given and given.low is not None and given.high is not None else (inf, -inf)
        far = _FAR * float(spread) if model.data and spread else inf
        found[tag] = (*limits, float(level) - far, float(level) + far)
    return found


def plausible(values: Mapping[str, Any], ranges: Ranges) -> Mapping[str, Any]:
    """With None for each number that is not."""
    wrong = [
        tag
        for tag, (low, high, floor, ceiling) in ranges.items()
        if ((x := number(values.get(tag))) in _CODES or x < floor or x > ceiling) and not low <= x <= high
    ]
    return {**values, **dict.fromkeys(wrong)} if wrong else values
