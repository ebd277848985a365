"""What `mlflow.pyfunc.load_model` calls. Stored models name this module, so it must keep its name."""

from pathlib import Path
from typing import Any

import pandas as pd

from calandria.core.documents import load_document
from calandria.models_registry.formats import Model, model_from_document


class _Predictor:
    def __init__(self, model: Model) -> None:
        self._model = model

    def predict(self, model_input: pd.DataFrame, params: dict[str, Any] | None = None) -> pd.DataFrame:
        """Rows with no times are taken to be one sample time apart."""
        if isinstance(model_input.index, pd.DatetimeIndex) or "time" in model_input:
            return self._model.predict(model_input)
        step = pd.Timedelta(seconds=self._model.sample_time)
        timed = model_input.set_axis(pd.date_range("1970-01-01", periods=len(model_input), freq=step))
        return self._model.predict(timed).set_axis(model_input.index)


def _load_pyfunc(data_path: str) -> _Predictor:
    return _Predictor(model_from_document(load_document(Path(data_path))))
