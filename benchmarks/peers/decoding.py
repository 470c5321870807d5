"""Gesture decoding with SciPy, LibEMG and scikit-learn. As a script, it evaluates on the 3DC folder given."""

import sys
from collections.abc import Callable
from typing import Any

import numpy as np
from libemg.data_handler import OfflineDataHandler, RegexFilter
from libemg.emg_predictor import EMGClassifier
from libemg.feature_extractor import FeatureExtractor
from libemg.offline_metrics import OfflineMetrics
from libemg.utils import get_windows
from scipy import signal
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

SOS = signal.butter(4, (20, 450), "bandpass", fs=1000, output="sos")
LENGTH, STEP = 200, 50


def _steady(x: np.ndarray) -> np.ndarray:
    return signal.sosfilt_zi(SOS)[:, :, None] * x[0]


def _filtered(x: np.ndarray) -> np.ndarray:
    return signal.sosfilt(SOS, x, axis=0, zi=_steady(x))[0]


def live_steps(training: np.ndarray, x: np.ndarray) -> Callable[[], np.ndarray]:
    """The class decided after each chunk of one step; `training` has one recording per class."""
    extractor = FeatureExtractor()

    def features(windows: np.ndarray) -> np.ndarray:
        return extractor.extract_feature_group("HTD", windows, array=True)

    rows = [features(get_windows(_filtered(recording), LENGTH, STEP)) for recording in training]
    model = LinearDiscriminantAnalysis().fit(np.vstack(rows), np.repeat(range(len(rows)), len(rows[0])))
    chunks = np.split(x, len(x) // STEP)

    def work() -> np.ndarray:
        state, window, decisions = _steady(x), x[:0], []
        for chunk in chunks:
            filtered, state = signal.sosfilt(SOS, chunk, axis=0, zi=state)
            window = np.concatenate((window, filtered))[-LENGTH:]
            if len(window) == LENGTH:
                decisions.append(model.predict_proba(features(window.T[None])).argmax())
        return np.array(decisions)

    return work


def _prepared(recordings: Any) -> tuple[dict[str, np.ndarray], np.ndarray]:
    recordings.data = [_filtered(x) for x in recordings.data]  # LibEMG's own filter is not causal
    windows, metadata = recordings.parse_windows(LENGTH, STEP)
    return FeatureExtractor().extract_feature_group("HTD", windows), metadata["classes"]


def mean_accuracy(folder: str) -> float:
    """Per person, train on `train` and test on `test`."""
    handler, scores = OfflineDataHandler(), []
    fields = [
        RegexFilter("Participant", "/", [str(n) for n in range(1, 6)], "subjects"),
        RegexFilter("/", "/3dc/EMG", ["train", "test"], "sets"),
        RegexFilter("_", ".txt", [str(n) for n in range(11)], "classes"),
    ]
    handler.get_data(folder, fields, delimiter=",")
    for subject in range(5):
        own = handler.isolate_data("subjects", [subject])
        (features, labels), (unseen, truth) = (_prepared(own.isolate_data("sets", [part])) for part in (0, 1))
        model = EMGClassifier("LDA")
        model.fit({"training_features": features, "training_labels": labels})
        scores.append(OfflineMetrics().get_CA(truth, model.run(unseen)[0]))
    return float(np.mean(scores))


if __name__ == "__main__":
    print(mean_accuracy(sys.argv[1]))
