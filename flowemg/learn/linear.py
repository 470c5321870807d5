"""Linear models: trained by scikit-learn, stored as weights and a bias."""

import numpy as np

from flowemg.core.blocks import Array
from flowemg.core.node import Learned
from flowemg.learn.stored import Indices


def train_lda(x: Array, y: Indices) -> Learned:
    """Linear discriminant analysis."""
    from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

    model = LinearDiscriminantAnalysis().fit(x, y)
    weights, bias = model.coef_.T, model.intercept_
    if len(bias) == 1:
        weights, bias = np.hstack([0 * weights, weights]), np.array([0.0, bias[0]])
    return {"weights": weights, "bias": bias}
