"""A user's function as a feature."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from flowemg.core.blocks import Array
from flowemg.core.errors import FlowemgError
from flowemg.core.functions import nearly_equal, try_on_noise
from flowemg.dsp.features.batch import Settings
from flowemg.dsp.features.declaration import Feature, numbered


def custom_feature(name: str, function: Callable[..., Any], settings: Settings, width: int) -> Feature:
    """Declare it, after a trial on noise that shows how many values it gives."""
    keywords = {"rate": settings.rate} if "rate" in inspect.signature(function).parameters else {}

    def call(samples: Array, tail: tuple[int, ...] | None) -> Array:
        result = np.asarray(function(samples, **keywords))
        numeric = result.dtype.kind in "biuf"
        fits = result.shape[:2] == samples.shape[:2] and result.ndim <= 3 and tail in (None, result.shape[2:])
        if not (numeric and fits and result.size):
            got = f"shape {result.shape}" if numeric else "no array of real numbers"
            cause = (
                f"the feature '{name}' got (window, channel, sample) = {samples.shape} and returned {got}."
            )
            fix = "Return (window, channel), as axis=-1 does, or (window, channel, k) with the same k each time."
            raise FlowemgError(cause, fix=fix)
        return result

    count = min({3, 4, 5} - {width, settings.length})  # so that no two axes can be mistaken for each other
    with np.errstate(all="ignore"):
        probe, whole = try_on_noise(lambda noise: call(noise, None), (count, width, settings.length))
        tail = whole.shape[2:]
        if not nearly_equal(call(probe[1:].copy(), tail), whole[1:]):
            cause = f"the feature '{name}' gives a window another value when other windows come with it."
            raise FlowemgError(cause, fix="Work along axis=-1, so that offline and live runs agree.")
    parts = (lambda settings: numbered(tail[0])) if tail else None
    return Feature(
        name, f"the custom feature {name}", "", "", lambda batch: call(batch.samples.copy(), tail), parts
    )
