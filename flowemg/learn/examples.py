"""Training examples as one table of rows."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from flowemg.core.blocks import Array
from flowemg.core.errors import FlowemgError, listing
from flowemg.core.signal import Signal
from flowemg.core.target import Example

MAX_CLASSES = 256
_MOST_FRACTIONS = 30
_FRACTION = re.compile(r"-?\d+\.\d+")
_FEW = 64
_NUMBER = r"-?\d+\.?\d*"

_MORE_DATA = "Give longer recordings or shorter windows, and check the labels or the target."


@dataclass(frozen=True)
class Rows:
    """The rows that can be learned from, in order of time."""

    x: Array
    y: np.ndarray
    """A class number for each row, or (row, target) values."""
    dropped: int
    """How many rows with a known truth were left out for holding NaN."""
    classes: tuple[str, ...] = ()
    lost: tuple[str, ...] = ()
    """The classes that had only rows with NaN."""


def natural_order(labels: Iterable[str]) -> list[str]:
    """Labels sorted so that 2 comes before 10, and `grip2` before `grip10`."""

    def key(label: str) -> tuple[list[str | float], str]:
        number = f"({_NUMBER})" if re.fullmatch(_NUMBER, label) else r"(\d+)"
        parts = re.split(number, label.casefold())
        return [float(part) if i % 2 else part for i, part in enumerate(parts)], label

    return sorted(labels, key=key)


def labelled_rows(examples: Sequence[Example]) -> Rows:
    """The finite rows that have a label, with two classes or more among them."""
    labels = [example.labels() for example in examples]
    x, kept, dropped = _usable(examples, labels, [label != "" for label in labels])
    found, which = np.unique(kept, return_inverse=True)
    if len(found) < 2:
        cause = f"every training row has the label '{found[0]}', so there is nothing to tell apart."
        raise FlowemgError(cause, fix="Train on recordings of two classes or more.")
    measured = len(found) > _MOST_FRACTIONS and any(_FRACTION.fullmatch(label) for label in found.tolist())
    if measured or len(found) > MAX_CLASSES:
        problem = "they look like measurements" if measured else f"the limit is {MAX_CLASSES}"
        cause = f"there are {len(found):,} labels ({listing(found, 4)}); {problem}."
        raise FlowemgError(cause, fix="For a target that varies smoothly, use a regressor.")
    classes = natural_order(found.tolist())
    numbers = np.array([classes.index(label) for label in found])
    lost = set(np.concatenate(labels).tolist()) - {"", *classes} if dropped else set()
    return Rows(x, numbers[which], dropped, tuple(classes), tuple(natural_order(lost)))


def valued_rows(examples: Sequence[Example], values: Sequence[Array]) -> Rows:
    """The finite rows whose target values, one array for each example, are all known."""
    return Rows(*_usable(examples, values, [_finite(value) for value in values]))


def finite_rows(examples: Sequence[Example]) -> Rows:
    """The finite rows, for learning that needs no truth."""
    return valued_rows(examples, [np.empty((len(example.block), 0)) for example in examples])


def holds_classes(examples: Sequence[Example]) -> bool:
    """Whether the truth is labels, or one channel of so few whole numbers that they must be labels."""
    truths = [example.target and example.target.truth for example in examples]
    signals = [truth for truth in truths if isinstance(truth, Signal)]
    if len(signals) < len(truths) or all(signal.spec.classes for signal in signals):
        return True
    values = np.unique(np.concatenate([example.values()[:, 0] for example in examples]))
    values = values[np.isfinite(values)]
    return signals[0].spec.width == 1 and len(values) <= _FEW and bool((values == values.round()).all())


def _finite(rows: Array) -> np.ndarray:
    return np.asarray(np.isfinite(rows).all(axis=1))


def _usable(
    examples: Sequence[Example], truths: Sequence[np.ndarray], known: Sequence[np.ndarray]
) -> tuple[Array, np.ndarray, int]:
    rows, total = sum(map(len, known)), sum(int(mask.sum()) for mask in known)
    if not total:
        cause = f"none of its {rows:,} training rows has a label or target." if rows else ""
        raise FlowemgError(cause or "the training data is too short to give it any rows.", fix=_MORE_DATA)
    blocks = [example.block.data for example in examples]
    usable = [mask & _finite(data) for data, mask in zip(blocks, known, strict=True)]
    x = np.concatenate([data[mask] for data, mask in zip(blocks, usable, strict=True)])
    if not len(x):
        cause = f"all of its {total:,} training rows hold NaN."
        raise FlowemgError(cause, fix="Leave out the empty or broken channel with --channels.")
    truth = np.concatenate([truth[mask] for truth, mask in zip(truths, usable, strict=True)])
    return x, truth, total - len(x)
