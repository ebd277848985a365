"""Array types."""

from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]


def read_only(values: Any) -> Floats:
    """A float copy of `values` that cannot be changed."""
    array = np.array(values, dtype=float)
    array.flags.writeable = False
    return array


def thinned(count: int, most: int) -> slice:
    """Every nth of `count` rows, which leaves at most `most` of them."""
    return slice(None, None, -(-count // most))


# An array field of a model: loads from a safetensors array or from nested JSON lists.
Stored = Annotated[
    Floats, GetPydanticSchema(lambda _type, _handler: core_schema.no_info_plain_validator_function(read_only))
]
