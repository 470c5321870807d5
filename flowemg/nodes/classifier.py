"""From features to decisions."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from flowemg.core.blocks import Block
from flowemg.core.node import Learned, Node
from flowemg.core.spec import Spec
from flowemg.core.target import Example


class Classifier(Node):
    """Give each row of features a label and a confidence."""

    outputs = ("output", "probabilities")
    example = {"model": "lda"}

    model: Literal["lda"] = "lda"
    """Which model to train."""

    def setup(self, spec: Spec) -> dict[str, Spec]:
        from flowemg.learn.affine import Affine
        from flowemg.learn.stored import Stored

        classes: tuple[str, ...] = ()
        if self.learned:
            stored = Stored(self.learned)
            classes = stored.texts("classes")
            self._predictor = Affine(stored, spec.width, len(classes))
        self._every_class = self.context.reads("probabilities")
        return {
            "output": spec.columns(("label", "confidence"), content="decisions").replace(
                kind="decisions", classes=classes
            ),
            "probabilities": spec.columns(classes or ("class",), content="probabilities"),
        }

    def fit(self, examples: Sequence[Example]) -> Learned:
        from flowemg.learn.examples import labelled_rows
        from flowemg.learn.linear import train_lda

        rows = labelled_rows(examples)
        self.count("training rows left out for holding NaN", rows.dropped)
        return {"classes": np.array(rows.classes), **train_lda(rows.x, rows.y)}

    def process(self, block: Block) -> dict[str, Block]:
        if not self._every_class:
            return {"output": Block(self._predictor.decide(block.data), block.times)}
        from flowemg.learn.predictor import decisions, probabilities

        scores = self._predictor.predict(block.data)
        return {
            "output": block.with_data(decisions(scores)),
            "probabilities": block.with_data(probabilities(scores)),
        }

    def describe(self) -> str:
        return "Each row was classified by linear discriminant analysis."
