"""Models that weigh a Gaussian kernel around some training rows: SVM and kernel ridge regression."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from flowemg.core.blocks import Array
from flowemg.core.node import Learned
from flowemg.dsp.kernel import inlined, kernel
from flowemg.learn.affine import weigh
from flowemg.learn.predictor import MARGIN, Predictor, finite
from flowemg.learn.stored import Indices, Stored


def train_svc(x: Array, y: Indices, *, c: float, gamma: float) -> Learned:
    """One machine for each class against all others, with both sides weighted equally."""
    from sklearn.svm import SVC

    settings = {"C": c, "gamma": gamma / x.shape[1], "class_weight": "balanced"}
    machines = [SVC(**settings).fit(x, y == k) for k in range(y.max() + 1)]
    return _merged(x, machines, MARGIN)


def train_svr(x: Array, y: Array, *, c: float, gamma: float, epsilon: float) -> Learned:
    """One machine for each target."""
    from sklearn.svm import SVR

    machines = [SVR(C=c, gamma=gamma / x.shape[1], epsilon=epsilon).fit(x, target) for target in y.T]
    return _merged(x, machines, 1.0)


def train_kernel_ridge(x: Array, y: Array, *, alpha: float, gamma: float) -> Learned:
    """Kernel ridge regression, which is also the mean of a Gaussian process with noise `alpha`."""
    from sklearn.kernel_ridge import KernelRidge

    mean = y.mean(axis=0)
    model = KernelRidge(alpha=alpha, kernel="rbf", gamma=gamma / x.shape[1]).fit(x, y - mean)
    return {"points": x.T, "weights": model.dual_coef_, "bias": mean, "gamma": np.array(model.gamma)}


def _merged(x: Array, machines: Sequence[Any], gain: float) -> Learned:
    """The machines share their support vectors, so that each distance is worked out once."""
    weights = np.zeros((len(x), len(machines)))
    for k, machine in enumerate(machines):
        weights[machine.support_, k] = machine.dual_coef_[0]
    used = weights.any(axis=1)
    used[0] = True  # a target that never leaves the tube has no support vector
    return {
        "points": x[used].T,
        "weights": gain * weights[used],
        "bias": gain * np.array([machine.intercept_[0] for machine in machines]),
        "gamma": np.array(machines[0].gamma),
    }


class Radial(Predictor):
    """`bias + sum_j weights[j] exp(-gamma |x - points[:, j]|^2)`."""

    def __init__(self, stored: Stored, inputs: int, outputs: int) -> None:
        self._points = stored.numbers("points", inputs, None)
        self._weights = stored.numbers("weights", self._points.shape[1], outputs)
        self._bias = stored.numbers("bias", outputs)
        self._gamma = float(stored.numbers("gamma"))

    def predict(self, x: Array) -> Array:
        return _expand(x, self._points, self._gamma, self._weights, self._bias)


@inlined
def squared_distances(row: Array, points: Array, out: Array) -> None:
    """Write the squared distance from `row` to each column of `points`; NaN for a row that is not finite."""
    out[:] = 0.0 if finite(row) else np.nan
    for i in range(len(row)):
        value = row[i]
        for j in range(len(out)):
            step = value - points[i, j]
            out[j] += step * step


@kernel
def _expand(x: Array, points: Array, gamma: float, weights: Array, bias: Array) -> Array:
    out = np.empty((len(x), len(bias)))
    likeness = np.empty(points.shape[1])
    for row in range(len(x)):
        squared_distances(x[row], points, likeness)
        for j in range(len(likeness)):
            likeness[j] = math.exp(-gamma * likeness[j])
        weigh(likeness, weights, bias, out[row])
    return out
