"""Warnings about an experiment and its model. Each begins with its name."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import fft

from calandria.core.arrays import Floats
from calandria.core.errors import listing
from calandria.identification.channel import settling_samples
from calandria.identification.experiment import Drive
from calandria.identification.model import DynamicModel
from calandria.identification.operability import singularity_warnings
from calandria.identification.output_fit import OutputFit

_POOR_FIT = 30.0
_FEWEST_MOVES = 2.5
_ALIKE = 0.9  # the share of an input's variance that the others explain


def input_warnings(tags: Sequence[str], drive: Drive) -> Iterator[str]:
    u = drive.u[drive.known]
    moving = np.ptp(u, axis=0) > 0
    for tag, values, moves in zip(tags, u.T, moving, strict=True):
        if not moves:
            yield f"Weak excitation: {tag} is constant, so its curves are unknown and set to zero. Step it."
        else:
            yield from _excitation(tag, values)
    if moving.sum() > 1:
        inverse = np.linalg.inv(np.corrcoef(u[:, moving].T) + 1e-9 * np.eye(moving.sum()))
        if alike := np.array(tags)[moving][1 - 1 / np.diag(inverse) > _ALIKE].tolist():
            yield (
                f"Correlated inputs: {listing(alike)} moved together with other inputs, so their effects are hard to "
                "tell apart. Step them at different times."
            )


def _excitation(tag: str, values: Floats) -> Iterator[str]:
    energy = np.diff(values) ** 2
    power = np.abs(fft.rfft((values - values.mean()) * np.hanning(len(values)))) ** 2
    peak = int(power.argmax())
    if energy.sum() ** 2 / np.sum(energy**2) < _FEWEST_MOVES:
        yield f"Weak excitation: {tag} made only one or two moves, which a disturbance could mimic. Step it more often."
    elif peak > 3 and power[peak - 3 : peak + 4].sum() > 0.95 * power.sum():
        yield f"Weak excitation: {tag} is nearly a single sine, which does not fix a curve's shape or gain. Step it."
    if energy[:10].sum() > 0.9 * energy.sum():
        yield (
            f"Early step: {tag} moved only in the first ten rows, so its response cannot be told from the plant's "
            "starting state. Export from earlier on."
        )


def output_warnings(model: DynamicModel, tag: str, fit: OutputFit) -> Iterator[str]:
    if reacting := [model.inputs[j] for j in fit.prepared.used[fit.screening.feedback]]:
        yield (
            f"Feedback: {listing(reacting)} reacted to {tag}, as under a controller or an operator. The curves hold "
            "only if a test signal was added as well."
        )
    if fit.screening.unstable and tag not in model.ramps:
        yield f"Instability: {tag} seems to run away by itself. Its curves are the nearest stable ones, and unsafe."
    if fit.channels and settling_samples(fit.channels, model.horizon + 1, 0.05) > model.horizon:
        yield f"Unsettled: the curves of {tag} are still moving after {model.horizon} samples. Give a longer --horizon."
    if fit.spikes:
        yield f"Spikes: {fit.spikes} wild value(s) of {tag} were replaced by what their neighbours suggest."
    if model.validation and (percent := model.validation.fit[tag]) < _POOR_FIT:
        yield (
            f"Poor fit: the free run of {tag} fits {percent:.0f} % on unseen data, where the inputs explain little of "
            "it. Check its curves before using them."
        )


def model_warnings(model: DynamicModel) -> Iterator[str]:
    poor = np.argwhere((model.grades.to_numpy() == "D") & (model.gains.to_numpy() != 0))
    if doubtful := [f"{model.inputs[j]} -> {model.outputs[i]}" for i, j in poor]:
        yield f"Uncertain curves: do not trust {listing(doubtful)}. Test for longer, or with larger moves."
    if len(model.outputs) <= len(model.inputs):
        yield from singularity_warnings(model.gains.to_numpy())
