"""Planning a plant test."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from calandria.core.durations import Duration, to_seconds
from calandria.core.errors import CalandriaError
from calandria.identification.excitation import design_step_test


def plan_step_test(
    amplitudes: Mapping[str, float],
    settling: Duration,
    *,
    every: Duration = "1min",
    duration: Duration | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Uncorrelated binary moves of plus or minus each tag's amplitude, indexed by seconds from the start.

    `attrs` holds the `sample_time`, and the largest `correlation` between two inputs at any shift up to `settling`.
    """
    step = to_seconds(every)
    samples = None if duration is None else max(1, round(to_seconds(duration) / step))
    if "seconds" in amplitudes:
        raise CalandriaError("The first column is named 'seconds', so no input can be. Rename it.")
    test = design_step_test(amplitudes, round(to_seconds(settling) / step), samples, seed)
    plan = pd.DataFrame(test.moves, pd.Index(np.arange(len(test.moves)) * step, name="seconds"), list(amplitudes))
    plan.attrs = {"sample_time": step, "correlation": test.correlation}
    return plan


def amplitudes_of(moves: Sequence[str]) -> dict[str, float]:
    """From texts like `FC101.SP=2.5`."""
    found = {}
    for move in moves:
        tag, _, size = (part.strip() for part in move.rpartition("="))
        if not tag or tag in found:
            raise CalandriaError(f"--move {move!r}: name each input once, as in --move FC101.SP=2.5.")
        try:
            found[tag] = float(size)
        except ValueError:
            raise CalandriaError(f"--move {move!r}: {size!r} is not a number.") from None
    return found
