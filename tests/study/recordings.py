"""Small synthetic studies on disk."""

from pathlib import Path

import numpy as np

PATTERN = "data/S{subject}/{label}_{take}.csv"
GAINS = {"flex": [1.25, 1.0], "open": [1.0, 1.25], "rest": [1.0, 1.0]}


def write_csv(path, data, header="a,b"):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    np.savetxt(
        path,
        np.column_stack([np.arange(len(data)) / 1000, data]),
        "%.5f",
        ",",
        header=f"time,{header}",
        comments="",
    )


def write_study(subjects=2, takes=3):
    """In the working directory: noise whose strength tells the label, though not without fail."""
    generator = np.random.default_rng(0)
    for subject in range(1, subjects + 1):
        for take in range(1, takes + 1):
            for label, gains in GAINS.items():
                write_csv(
                    PATTERN.format(subject=subject, label=label, take=take),
                    generator.normal(size=(1500, 2)) * gains,
                )


def write_node(code, name="mine.py"):
    Path("nodes").mkdir(exist_ok=True)
    Path("nodes", name).write_text(f"import numpy as np\nimport flowemg\n\n{code}")


def write_graph(*lines, name="g.yaml"):
    Path(name).write_text(
        "flowemg: 1\nnodes:\n" + "".join(f"  {line}\n" for line in ("emg: {type: source}", *lines))
    )
    return name
