"""Small seeded problems, and nodes trained on them by hand."""

import numpy as np

from flowemg import Block, Example, Signal, Spec
from flowemg.core.target import Target

RATE = 20.0
UNITS = np.array([1.0, 1e-3, 50.0, 1.0])  # features on very different scales


def spec_of(width, rate=RATE):
    return Spec(rate, tuple(f"f{i}" for i in range(width)), ("",) * width, content="features")


def block_of(x):
    return Block(np.ascontiguousarray(x, float), np.arange(len(x)) / RATE)


def clusters(classes=3, rows=60, seed=0):
    """Overlapping Gaussian classes of unequal sizes."""
    y = np.repeat(np.arange(classes), [rows + 15 * k for k in range(classes)])
    centres = 2.5 * np.eye(4)[:classes]
    return (centres[y] + np.random.default_rng(seed).normal(size=(len(y), 4))) * UNITS + 7, y


def surface(targets=1, rows=300, seed=0):
    """Smooth curved targets, far from zero mean and unit variance."""
    x = np.random.default_rng(seed).uniform(-2, 2, (rows, 4))
    y = np.c_[40 + 20 * np.sin(1.5 * x[:, 0]) + 5 * x[:, 1], x[:, 1] * x[:, 2] / 100]
    return x * UNITS, y[:, :targets]


def labelled(x, y):
    return [Example(block_of(x[y == k]), Target(str(k))) for k in np.unique(y)]


def valued(x, y):
    names = ["knee", "hip"][: y.shape[1]]
    return [Example(block_of(x), Target(Signal(y, RATE, names, "deg")))]


def trained(node, examples):
    spec = spec_of(examples[0].block.data.shape[1])
    node.setup(spec)
    node.learned = {name: np.asarray(array) for name, array in node.fit(examples).items()}
    node.spec = node.setup(spec)
    node.reset()
    return node


def answer(node, x, port="output"):
    out = node.process(block_of(x))
    return (out[port] if isinstance(out, dict) else out).data


def z_scores(x, like):
    return (x - like.mean(axis=0)) / like.std(axis=0)
