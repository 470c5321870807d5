"""What a regressor is trained to give: the target some time ahead, smoothed, and its velocity."""

from collections.abc import Sequence

import numpy as np

from flowemg.core.blocks import Array
from flowemg.core.errors import FlowemgError, ParameterError, listing
from flowemg.core.signal import Signal
from flowemg.core.spec import Spec
from flowemg.core.target import Example, Target

_ORDER = 2  # forwards and backwards, so 4 in all
_SETTLING = 3  # periods of the cutoff


def target_spec(examples: Sequence[Example]) -> Spec:
    """The first example's target channels, once it is sure that every example has as many."""
    specs = [example.target.signal.spec for example in examples if example.target]
    if len(specs) < len(examples) or not specs:
        fix = "Name the channel to estimate, such as --target index:4 (in Python, targets=)."
        raise FlowemgError("it learns from a target, but the input has none.", fix=fix)
    for spec in specs:
        if spec.width != specs[0].width:
            cause = f"one recording's targets are {listing(specs[0].channels)}, another's {listing(spec.channels)}."
            raise FlowemgError(cause, fix="Give every recording the same targets.")
    return specs[0]


def smoothed(target: Target, times: Array, cutoff: float) -> tuple[Array, Array]:
    """The target's values and slopes per second at `times`, after a low-pass filter with no lag.

    Only what the target admits to knowing is filtered, so nothing crosses a split, a gap or a NaN.
    """
    from scipy.signal import butter, sosfiltfilt

    signal, margin = target.signal, _SETTLING / cutoff
    if cutoff >= signal.rate / 2:
        cause = f"target_cutoff is {cutoff:g} Hz, but the target is sampled at only {signal.rate:g} Hz."
        raise ParameterError(cause, parameter="target_cutoff", value=f"{0.4 * signal.rate:.3g}Hz")
    near = signal.times
    near = near[(near >= times.min(initial=np.inf) - margin) & (near <= times.max(initial=-np.inf) + margin)]
    values = target.values(near)
    (known,) = np.nonzero(np.isfinite(values).all(axis=1))
    both = np.full((len(near), 2 * signal.spec.width), np.nan)
    sections = butter(_ORDER, cutoff, fs=signal.rate, output="sos")
    for run in np.split(known, np.flatnonzero(np.diff(near[known]) > 1.5 / signal.rate) + 1):
        if len(run) > 1:
            padding = min(len(run) - 1, round(margin * signal.rate))
            smooth = sosfiltfilt(sections, values[run], axis=0, padlen=padding)
            both[run] = np.hstack([smooth, np.gradient(smooth, 1 / signal.rate, axis=0)])
    found = Target(Signal(both, signal.rate, times=near), target.start, target.stop).values(times)
    return found[:, : signal.spec.width], found[:, signal.spec.width :]
