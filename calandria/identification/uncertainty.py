"""Bands, grades and residual checks."""

from dataclasses import dataclass

import numpy as np

from calandria.core.arrays import Floats, Ints
from calandria.identification.fir import model_error
from calandria.identification.output_fit import OutputFit
from calandria.identification.shapes import GAIN

_Z = 2.1  # 1.96, widened because the noise model and the form are themselves estimates
_MOST_ROWS = 30_000
_GRADES = {"A": 0.1, "B": 0.25, "C": 0.5, "D": np.inf}  # the band's size over the curve's
_CHECKED_LAGS = 25
_FORM_DOUBT = 0.2  # of the error of a free curve; a low-order form is never exactly the plant's


@dataclass(frozen=True, eq=False)
class Assessment:
    """Standardised half-widths of 95 % bands, with shapes (inputs, horizon) and (inputs,), and the residual checks."""

    step: Floats
    gains: Floats
    autocorrelation: Floats
    input_correlation: Floats
    rows: int


def assess(fit: OutputFit, horizon: int) -> Assessment:
    """A low-order curve's band comes from the covariance of its values. Any other curve's comes from a smooth impulse
    response fitted to the residuals, and is wide enough to hold what that finds."""
    data = fit.prepared.data.last(_MOST_ROWS)
    error = model_error(data, fit.channels, fit.length)
    lags = np.minimum(np.arange(horizon + 2), fit.length)
    lags[-1] = fit.length  # stands for the gain
    mean, spread = np.abs(error.mean[:, lags]), error.spread[:, lags]
    band = np.maximum(_Z * spread, mean + spread)
    if fit.low_order:
        ones, at = np.ones(horizon + 1), 0
        for shape in fit.low_order.shapes:
            own, j = slice(at, at := at + len(shape.free)), shape.input
            slopes = np.c_[shape.slopes(ones, shape.respond(ones)), np.equal(shape.free, GAIN)]
            variance = np.sum(slopes * (fit.low_order.covariance[own, own] @ slopes), axis=0)
            band[j] = _Z * np.sqrt(np.maximum(variance, 0) + (_FORM_DOUBT * spread[j]) ** 2)
            band[j] = np.maximum(band[j], (mean[j] + spread[j]) * (mean[j] > 2.5 * spread[j]))
    for j, prior in enumerate(data.priors):
        band[j, -1] = min(band[j, -1], prior.high - prior.low)
    if fit.prepared.ramp:
        band[:, :-1] = np.cumsum(band[:, :-1], axis=1)
    moves = np.nan_to_num(np.diff(data.drive.u, axis=0, prepend=np.nan))
    innovations = np.zeros(len(moves))
    innovations[error.rows] = error.innovations
    by_input = [_correlation(innovations, column, error.rows) for column in moves.T]
    return Assessment(
        band[:, 1:-1],
        band[:, -1],
        _correlation(error.innovations, error.innovations, np.arange(len(error.rows))),
        np.array(by_input),
        len(error.rows),
    )


def _correlation(later: Floats, earlier: Floats, rows: Ints) -> Floats:
    """At lags 1 to 25."""
    sums = [later[lag:] @ earlier[: len(later[lag:])] for lag in range(1, _CHECKED_LAGS + 1)]
    return np.asarray(sums / (np.linalg.norm(later) * np.linalg.norm(earlier[rows]) + 1e-30))


def grades(step: Floats, band: Floats) -> str:
    """A letter for each of one output's curves, given for typical moves of the inputs.

    An absent channel is graded by how large it might be, beside the output's largest curve.
    """
    sizes = np.linalg.norm(step, axis=1)
    ratios = np.linalg.norm(band, axis=1) / (np.where(sizes > 0, sizes, sizes.max()) + 1e-100)
    return "".join(next((letter for letter, most in _GRADES.items() if ratio <= most), "D") for ratio in ratios)
