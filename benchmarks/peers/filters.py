"""ezmsg-sigproc's processors, called directly as its documentation shows for use without a pipeline."""

from collections.abc import Callable

import numpy as np


def envelope_in_chunks(x: np.ndarray, rate: float, chunk: int, cutoff: float) -> Callable[[], np.ndarray]:
    """Band-pass, rectify and low-pass. The messages are built beforehand, outside the timing."""
    from ezmsg.sigproc.butterworthfilter import ButterworthFilterTransformer
    from ezmsg.sigproc.math.abs import AbsTransformer
    from ezmsg.util.messages.axisarray import AxisArray

    messages = [
        AxisArray(
            x[start : start + chunk],
            dims=["time", "ch"],
            axes={"time": AxisArray.TimeAxis(fs=rate, offset=start / rate)},
        )
        for start in range(0, len(x), chunk)
    ]

    def work() -> np.ndarray:
        band = ButterworthFilterTransformer(axis="time", order=4, cuton=20, cutoff=450, coef_type="sos")
        rectify = AbsTransformer()
        smooth = ButterworthFilterTransformer(axis="time", order=2, cutoff=cutoff, coef_type="sos")
        return np.concatenate([smooth(rectify(band(message))).data for message in messages])

    return work
