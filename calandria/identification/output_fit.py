"""Everything that is found out about one output."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from calandria.core.arrays import Floats
from calandria.identification.channel import ZERO, Channel, settling_samples
from calandria.identification.choosing import LOW_ORDER, Choice, blend, choose, fit
from calandria.identification.experiment import Experiment
from calandria.identification.pem import LowOrderFit, fit_pem
from calandria.identification.preparing import Prepared
from calandria.identification.screening import Screening, screen, spikes

_PILOT_ROWS = 10_000
_SHORTEST_FIR, _LONGEST_FIR = 50, 300


@dataclass(frozen=True, eq=False)
class OutputFit:
    """In the standardised units of `prepared`. `early` are the channels fitted without the last fifth of the rows.

    `low_order` is given when it is the whole answer. `length` is that of the finite impulse responses used.
    """

    prepared: Prepared
    screening: Screening
    choice: Choice
    channels: list[Channel]
    early: list[Channel]
    low_order: LowOrderFit | None
    length: int
    spikes: int


def fit_output(prepare: Callable[[bool], Prepared], ramp: bool | None, method: str, split: int) -> OutputFit:
    """`prepare(ramp)` gives the experiment. Rows from `split` on are kept from the `early` fit and its choices."""
    prepared = prepare(bool(ramp))
    if not prepared.data.inputs:
        nothing = np.zeros(0, bool)
        choice = Choice({"none": 1.0}, {}, "no input that moves may act on it")
        return OutputFit(prepared, Screening(nothing, nothing, False), choice, [], [], None, 0, 0)
    prepared, screening, pilot = _pilot(prepared, method, split)
    if ramp is None and _may_ramp(prepared.data, pilot, split) and (changes := _ramp_of(prepare, prepared)):
        rival = _pilot(changes, method, split)
        if _cost(rival[0], rival[2]) < _cost(prepared, pilot) + 2 / pilot.rows:
            prepared, screening, pilot = rival
    data, removed = _without_spikes(prepared, pilot)
    early = data.between(0, split)
    length = int(np.clip(1.5 * settling_samples(pilot.channels, _LONGEST_FIR), _SHORTEST_FIR, _LONGEST_FIR))
    length = max(min(length, len(early.rows()) // 4), *(prior.first_lag + 10 for prior in data.priors))

    choice, final = Choice({method: 1.0}, {}, "it was asked for"), None
    if method == "auto" or method in LOW_ORDER:
        order = _order(data, method)
        first = fit_pem(early, order) if removed and not data.large else pilot
        final = fit_pem(data, order, first, 0) if data.large else fit_pem(data, order)
        before = first.channels
        if method == "auto":
            before, choice = choose(data, split, first, final, length, bool(screening.feedback.any()))
    else:
        before = fit(early, method, length)
    channels = blend(data, choice.weights, length, final)
    low_order = final if set(choice.weights) <= set(LOW_ORDER) else None
    return OutputFit(replace(prepared, data=data), screening, choice, channels, before, low_order, length, removed)


def _order(data: Experiment, method: str) -> int | None:
    return LOW_ORDER.get(method) or (data.order if data.order in (1, 2) else None)


def _pilot(prepared: Prepared, method: str, split: int) -> tuple[Prepared, Screening, LowOrderFit]:
    """A first low-order fit, which gives the time scale and shows up spikes and ramps."""
    screening = screen(prepared.data)
    pairs = zip(prepared.data.priors, screening.direct, strict=True)
    data = replace(prepared.data, priors=tuple(replace(prior, direct=bool(direct)) for prior, direct in pairs))
    early = data.between(0, split)
    if method != "auto" and method not in LOW_ORDER:
        early = early.last(_PILOT_ROWS)
    return replace(prepared, data=data), screening, fit_pem(early, _order(data, method))


def _may_ramp(data: Experiment, pilot: LowOrderFit, split: int) -> bool:
    """Whether a response that matters is so slow that the data cannot have seen it settle."""
    longest = max(part[-1] - part[0] for part in data.by_slice(data.between(0, split).rows()[-pilot.rows :]))
    slow = {shape.input for shape in pilot.shapes if shape.lag > longest / 8}
    if not slow:
        return False
    part = data.drive.respond([channel if j in slow else ZERO for j, channel in enumerate(pilot.channels)])
    return bool(np.nanstd(data.centred(part)) > 0.25 * np.nanstd(data.centred(data.drive.respond(pilot.channels))))


def _ramp_of(prepare: Callable[[bool], Prepared], stable: Prepared) -> Prepared | None:
    changes = prepare(True)
    return changes if len(changes.data.rows()) > 0.9 * len(stable.data.rows()) else None


def _cost(prepared: Prepared, found: LowOrderFit) -> float:
    """For one row, in the output's own unit, so that a fit to the output and one to its changes compare."""
    return found.cost / found.rows + 2 * float(np.log(prepared.spread))


def _without_spikes(prepared: Prepared, pilot: LowOrderFit) -> tuple[Experiment, int]:
    """Each value that stands out from the model's error around it is moved in line, so that no row is lost."""
    data = prepared.data
    y: Floats = prepared.raw.copy()
    rows, apart = spikes(data.centred(y - data.drive.respond(pilot.channels)), 0.02)
    if len(rows) > 0.05 * len(data.rows()):  # so many are the shape of the noise, or of the model's error
        return data, 0
    y[rows] -= apart
    return replace(data, y=y), len(rows)
