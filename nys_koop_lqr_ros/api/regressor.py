"""`identify` as an estimator for scikit-learn, which it does not need."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import fields
from typing import Any

from ..base.arrays import Array
from ..base.errors import NysKoopError, require_choice
from ..data.trajectory import Trajectory
from ..identification.koopman.estimator import identify
from ..identification.koopman.settings import Settings
from ..identification.windows import cut_windows
from ..models.koopman import KoopmanModel

Episodes = Trajectory | Iterable[Trajectory]


class KoopmanRegressor(Settings):
    """The Nyström estimator, with the arguments of `identify` as its parameters.

    A sample is a whole episode: X is a list of `Trajectory`, and there is no y. So no split of
    scikit-learn cuts an episode. Slice one long log first, as in [run[:500], run[500:]].

    Attributes:
        model_: The KoopmanModel, after `fit`.
    """

    def fit(self, X: Episodes, y: None = None) -> KoopmanRegressor:
        """Identify a model from the episodes."""
        self.model_ = identify(X, **self.get_params())
        return self

    def predict(self, X: Episodes) -> list[Array]:
        """Forecast each whole episode under its inputs. Its first `delays` rows are as recorded."""
        model, forecasts = self._fitted(), []
        for run in model.matched(X):
            start = run[: model.delays + 1] if model.delays else run.states[0]
            forecasts.append(states := run.states.copy())
            states[model.delays :] = model.forecast(start, run.inputs[model.delays : run.steps])
        return forecasts

    def score(self, X: Episodes, y: None = None) -> float:
        """Return minus the RMSE of back-to-back forecasts of `horizon` steps: more is better."""
        model = self._fitted()
        windows = cut_windows(model.matched(X), model.delays, self.horizon)
        forecast = model.roll_forward(windows.starts, windows.inputs)
        return -(windows.mean_squared_error(forecast) ** 0.5)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters by name."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def set_params(self, **params: Any) -> KoopmanRegressor:
        """Change parameters for the next `fit`."""
        for name, value in params.items():
            require_choice("parameter", name, self.get_params())
            setattr(self, name, value)
        return self

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import Tags, TargetTags  # only scikit-learn calls this

        return Tags(estimator_type=None, target_tags=TargetTags(required=False))

    def _fitted(self) -> KoopmanModel:
        if not hasattr(self, "model_"):
            raise NysKoopError("The regressor has no model yet. Call fit first.")
        return self.model_
