"""Welch's spectrum and the short-time Fourier transform."""

from typing import Literal

import numpy as np

from flowemg.core.blocks import Block, Windows
from flowemg.core.errors import ParameterError
from flowemg.core.node import Node
from flowemg.core.quantities import Duration, Share
from flowemg.core.spec import Spec
from flowemg.dsp.periodogram import Periodogram
from flowemg.nodes.spectral.framed import density_spec, rows
from flowemg.nodes.window import Window

Taper = Literal["hann", "hamming", "blackman", "rectangular"]


def _cutter(length: int, step: int) -> Window:
    return Window(length=Duration(f"{length} samples"), step=Duration(f"{step} samples"))


class Stft(Node):
    """Short-time Fourier transform, as a spectrogram.

    Each frame loses its mean and is tapered by w. Its one-sided power density is
    `P(f) = 2 |sum w[n] x[n] exp(-2 pi i f n / rate)|^2 / (rate sum w[n]^2)`, without the 2 at 0 Hz and at
    half the rate, as in `scipy.signal.spectrogram`. The columns are `<channel>.<f>Hz`, in the input's unit
    squared per Hz, 1 / `window` apart. A row takes the time of its frame's last sample. It works live.
    """

    aliases = ("spectrogram",)

    window: Duration = Duration("250 ms")
    """The length of a frame. A longer one is finer in frequency and coarser in time."""
    step: Duration | None = None
    """From one frame to the next; by default half a frame."""
    taper: Taper = "hann"
    """The window function."""

    def setup(self, spec: Spec) -> Spec:
        self._length = spec.samples(window=self.window, least=4)
        self._step = self._length // 2 if self.step is None else spec.samples(step=self.step)
        self._rate, self._cutter = spec.rate, _cutter(self._length, self._step)
        frequencies = np.fft.rfftfreq(self._length, 1 / spec.rate)
        return density_spec(self._cutter.setup(spec), frequencies, "spectrogram")

    def reset(self) -> None:
        self._cutter.reset()
        self._periodogram = Periodogram(self._length, self._rate, self.taper)

    def process(self, block: Block) -> Block | None:
        if (frames := self._cutter.process(block)) is None:
            return None
        return rows(np.array([self._periodogram(frame) for frame in frames.data]), frames.times)

    def describe(self) -> str:
        return (
            f"A spectrogram was computed from frames of {self._length} samples, one every {self._step} "
            f"samples, with a {self.taper.capitalize()} taper."
        )


class Welch(Node):
    """Power spectral density by Welch's method.

    The mean of the densities of overlapping segments, each computed as in `stft`; it equals
    `scipy.signal.welch`. The columns are `<channel>.<f>Hz`, in the input's unit squared per Hz.

    Given windows, it gives a row for each. Given a signal, it gives one row when the input ends; segments
    never span a gap, and those with a NaN are left out and counted. Both work live.

    After Welch 1967.
    """

    inputs = {"input": ("signal", "windows")}
    aliases = ("psd",)

    window: Duration | None = None
    """The length of a segment; by default 250 ms, or half of each window when it is given windows."""
    overlap: Share = 0.5
    """How much of a segment the next one shares."""
    taper: Taper = "hann"
    """The window function."""

    def setup(self, spec: Spec) -> Spec:
        windowed = spec.kind == "windows"
        usual = Duration(f"{max(spec.length // 2, 4)} samples" if windowed else "250 ms")
        self._length = spec.samples(window=usual if self.window is None else self.window, least=4)
        if self.overlap > 0.95:
            raise ParameterError("overlap must be 95% or less.", parameter="overlap", value="50%")
        self._spec, self._step = spec, self._length - int(self.overlap * self._length)
        spectrum = density_spec(spec, np.fft.rfftfreq(self._length, 1 / spec.rate), "spectrum")
        self._cutter = _cutter(self._length, self._step)
        self._cutter.setup(spec)
        if not windowed:
            return spectrum.replace(rate=0.0)
        if self._length > spec.length:
            cause = f"a segment has {self._length} samples, but each window has only {spec.length}."
            raise ParameterError(cause, parameter="window", fix="Shorten it, or lengthen the windows.")
        spec.require_room(spec.length // self._step * self._length, "overlap")
        return spectrum

    def reset(self) -> None:
        self._cutter.reset()
        self._periodogram = Periodogram(self._length, self._spec.rate, self.taper)
        self._total = np.zeros((self._spec.width, self._length // 2 + 1))
        self._segments = np.zeros((self._spec.width, 1))
        self._end: float | None = None

    def restart(self) -> None:
        self._cutter.reset()

    def process(self, block: Block | Windows) -> Block | None:
        if isinstance(block, Windows):
            return rows(
                np.array([self._periodogram.averaged(x, self._step) for x in block.data]), block.times
            )
        self._end = block.times[-1]
        segments = self._cutter.process(block)
        for segment in () if segments is None else segments.data:
            density = self._periodogram(segment)
            whole = ~np.isnan(density[:, :1])
            np.add(self._total, density, out=self._total, where=whole)
            self._segments += whole
            self.count("segments left out for NaN", int((~whole).sum()))
        return None

    def finish(self) -> Block | None:
        if self._end is None:
            return None
        if not self._segments.all():
            self.warn(f"a channel has no {self._length} good samples in a row, so its spectrum is NaN.")
        mean = self._total / np.where(self._segments > 0, self._segments, np.nan)
        return rows(mean[None], np.array([self._end]))

    def describe(self) -> str:
        return (
            f"The power spectral density was estimated by Welch's method, from segments of {self._length} "
            f"samples with {self.overlap:.0%} overlap and a {self.taper.capitalize()} taper."
        )
