"""Whether a new sensor beats the champion that it would replace."""

from dataclasses import dataclass

import pandas as pd

from calandria.core.errors import CalandriaError, NotFoundError
from calandria.core.measures import rms
from calandria.ingest.options import ReadOptions
from calandria.models_registry.formats import Model
from calandria.models_registry.registry import Registry
from calandria.softsensors.sensor import SensorValidation, SoftSensor
from calandria.workflows.reading import Records, history_of

_FEWEST = 5


@dataclass(frozen=True)
class Verdict:
    wins: bool
    why: str


def challenge(registry: Registry, name: str, model: Model, data: Records, reading: ReadOptions) -> Verdict:
    """Compare the two on the values that the new sensor was scored on, as far as the champion had not seen them.

    For values that it was trained on, its own unseen score stands in. With none in common, the new sensor wins.
    """
    try:
        champion = registry.load(name)
    except NotFoundError:
        return Verdict(True, "")
    if not isinstance(model, SoftSensor) or not isinstance(champion, SoftSensor):
        return Verdict(True, "")
    if not (model.validation and champion.validation):
        return Verdict(True, "It was promoted without a comparison: it or the champion has no score.")
    new = _series(model.validation)
    try:
        old = _unseen_estimates(champion, model, new, data, reading).reindex(new.index).dropna()
    except (CalandriaError, TypeError) as error:  # TypeError: only one of the two has a time zone
        return Verdict(True, f"It was promoted without a comparison with the champion: {error}")
    if len(old) < _FEWEST:
        return Verdict(True, "It was promoted without a comparison: the champion had seen the data that scored it.")
    ours, theirs = (rms(x[old.index] - new["actual"][old.index]) for x in (new["estimate"], old))
    why = f"on {len(old)} values that neither had seen, its RMS error is {ours:.4g} and the champion's {theirs:.4g}."
    return Verdict(True, "") if ours <= theirs * (1 + 1e-6) else Verdict(False, why)


def _series(found: SensorValidation) -> pd.DataFrame:
    return pd.DataFrame({"actual": found.actual, "estimate": found.estimate}, found.times)


def _unseen_estimates(
    champion: SoftSensor, model: SoftSensor, new: pd.DataFrame, data: Records, reading: ReadOptions
) -> "pd.Series[float]":
    if (champion.target, champion.ahead) != (model.target, model.ahead):
        raise CalandriaError("they estimate different things.")
    fresh = (new.index < pd.Timestamp(champion.data.start)) | (new.index > pd.Timestamp(champion.data.end))
    assert champion.validation
    own = _series(champion.validation)["estimate"]
    if not fresh.any():
        return own
    lab = None
    if champion.lab_update and model.lab_update:
        sampled = pd.DatetimeIndex(new.index) + pd.Timedelta(seconds=model.ahead)
        period = pd.Timedelta(seconds=model.lab_update.every)
        lab = new["actual"].set_axis(sampled)[~((sampled - sampled[0]) // period).duplicated()]
    run = champion.predict(history_of(data, reading, held=champion.required_tags), lab)["estimate"]
    step = pd.Timedelta(seconds=champion.sample_time)
    return run.reindex(new.index[fresh], method="ffill", tolerance=step).combine_first(own)
