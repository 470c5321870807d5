"""A learned measure of distance, for the models that compare a row with training rows.

Between plain z-scores every feature counts alike, so a hundred that say the same thing, or nothing,
drown the few that matter.
"""

import numpy as np

from flowemg.core.blocks import Array
from flowemg.core.node import Learned
from flowemg.learn.affine import Affine
from flowemg.learn.predictor import Predictor
from flowemg.learn.stored import Indices

_LEAST = 1e-3  # the least shrinkage, spread within a class, or correlation: each keeps the map finite
_RELEVANCE = 1.5


def train_distance(x: Array, y: np.ndarray, shrinkage: float | str) -> Learned:
    """An `Affine` from z-scores to columns of mean variance 1, for class numbers or standardised targets."""
    weights = _within_classes(x, y, shrinkage) if y.ndim == 1 else _by_relevance(x, y)
    return {"weights": weights / np.sqrt((x @ weights).var(axis=0).mean()), "bias": np.zeros(len(weights))}


def _within_classes(x: Array, y: Indices, shrinkage: float | str) -> Array:
    """Mahalanobis distance under the pooled covariance: what varies within a class, as effort does, counts less."""
    from sklearn.covariance import ledoit_wolf_shrinkage, shrunk_covariance

    residuals = x - np.array([x[y == k].mean(axis=0) for k in range(y.max() + 1)])[y]
    spread = residuals.std(axis=0).clip(min=_LEAST)
    residuals /= spread
    share = ledoit_wolf_shrinkage(residuals) if isinstance(shrinkage, str) else shrinkage
    variances, directions = np.linalg.eigh(shrunk_covariance(residuals.T @ residuals / len(x), share))
    return directions / np.sqrt(variances.clip(min=_LEAST)) / spread[:, None]


def _by_relevance(x: Array, y: Array) -> Array:
    """Each feature weighted by a power of its strongest correlation with a target."""
    return np.diag(np.abs(x.T @ y / len(x)).max(axis=1).clip(min=_LEAST) ** _RELEVANCE)


class Measured(Predictor):
    """A model that was trained on rows after `train_distance`."""

    def __init__(self, distance: Affine, model: Predictor) -> None:
        self._distance, self._model = distance, model

    def predict(self, x: Array) -> Array:
        return self._model.predict(self._distance.predict(x))
