"""A model in the forms that MATLAB and python-control take."""

import io
from typing import Any

import numpy as np
from scipy.io import savemat

from calandria.core.arrays import Floats
from calandria.core.errors import missing_extra
from calandria.identification.model import DynamicModel


def _polynomials(model: DynamicModel) -> tuple[list[list[Floats]], list[list[Floats]]]:
    """Numerators and denominators of equal length, so that they read the same by lag and by falling power of z."""
    numerators: list[list[Floats]] = [[] for _ in model.outputs]
    denominators: list[list[Floats]] = [[] for _ in model.outputs]
    for i, tag in enumerate(model.outputs):
        for channel in model.channels[i]:
            below = np.convolve(channel.denominator, [1, -1] if tag in model.ramps and not channel.absent else [1])
            size = max(len(channel.numerator), len(below))
            numerators[i].append(np.pad(channel.numerator, (0, size - len(channel.numerator))))
            denominators[i].append(np.pad(below, (0, size - len(below))))
    return numerators, denominators


def control_system(model: DynamicModel) -> Any:
    try:
        import control
    except ImportError as error:
        raise missing_extra("This", "python-control", "control") from error
    inputs, outputs = (
        [tag.replace(".", "_") for tag in tags] for tags in (model.inputs, model.outputs)
    )  # it bars dots
    names = {"inputs": inputs, "outputs": outputs} if len({*inputs, *outputs}) == len(inputs + outputs) else {}
    return control.tf(*_polynomials(model), model.sample_time, **names)


def matlab_file(model: DynamicModel) -> bytes:
    """In MATLAB, `tf(num, den, sample_time)` makes the system, and `step_response(k, i, j)` is as `step` gives it."""
    cells = np.empty((2, len(model.outputs), len(model.inputs)), object)
    for cell, polynomials in zip(cells, _polynomials(model), strict=True):
        for i, j in np.ndindex(cell.shape):
            cell[i, j] = polynomials[i][j]
    file = io.BytesIO()
    variables = {
        "sample_time": model.sample_time,
        "inputs": np.array(model.inputs, object),
        "outputs": np.array(model.outputs, object),
        "ramps": np.array([tag in model.ramps for tag in model.outputs]),
        "gains": model.gains.to_numpy(),
        "step_response": model.response(model.horizon).transpose(2, 0, 1),
        "num": cells[0],
        "den": cells[1],
        "input_level": model.input_level,
        "output_level": model.output_level,
    }
    savemat(file, variables, do_compression=True)
    return file.getvalue()
