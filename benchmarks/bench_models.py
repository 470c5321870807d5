"""One decision at a time, as in a live run: a whole graph beside scikit-learn's bare `predict`."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import RandomForestClassifier
from sklearn.multiclass import OneVsRestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

import flowemg
from benchmarks.harness import Row, local, race

_CLASSES, _ROWS, _FEATURES, _RATE = 8, 250, 40, 20
_PEERS = {
    "lda": LinearDiscriminantAnalysis(),
    "svm": OneVsRestClassifier(SVC(class_weight="balanced")),
    "knn": KNeighborsClassifier(10),
    "random_forest": RandomForestClassifier(random_state=0),
}


def _race(model: str, peer: Any) -> Row:
    random = np.random.default_rng(0)
    y = np.repeat(np.arange(_CLASSES), _ROWS)
    x = random.normal(0, 0.5, (_CLASSES, _FEATURES))[y] + random.normal(size=(len(y), _FEATURES))
    x = (x - x.mean(axis=0)) / x.std(axis=0)
    rows = random.normal(size=(100, 1, _FEATURES))
    nodes = {"x": {"type": "source"}, "y": {"type": "classifier", "model": model}, "out": {"type": "sink"}}
    graph = flowemg.load({"flowemg": 1, "nodes": nodes}).fit(x, y, rate=_RATE)
    peer.fit(x, y)
    with graph.stream() as stream:
        ours = local(lambda: [stream.push(row)["out"].data[0, 0] for row in rows])
        theirs = local(lambda: [peer.predict(row)[0] for row in rows])
        np.testing.assert_array_equal(ours.result, theirs.result)
        return race(f"100 single decisions by `{model}`, 40 features", "scikit-learn", ours, theirs, least=1)


def measure() -> Iterator[Row]:
    return (_race(model, peer) for model, peer in _PEERS.items())
