"""Decomposition through PyEMD: its own sifting, and EEMD and CEEMDAN over either sifting."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from flowemg.core.blocks import Array
from flowemg.dsp.hht.sifting import IMFS, MOST_SIFTS, SETTLED, decompose


def pyemd_sifter(sifts: int | None) -> Any:
    """PyEMD's `EMD` with the stopping rule of `decompose`. Its tests that depend on the unit are off."""
    from PyEMD import EMD

    rule = {
        "energy_ratio_thr": SETTLED,
        "svar_thr": 0,
        "std_thr": 0,
        "range_thr": 1e-12,
        "total_power_thr": 0,
    }
    return EMD(FIXE=sifts or 0, MAX_ITERATION=(sifts or MOST_SIFTS) + 1, **rule)


class _CompiledSifter:
    """The compiled kernel, behind the two methods that PyEMD's ensembles call."""

    def __init__(self, imfs: int, sifts: int | None) -> None:
        self._imfs, self._sifts = imfs, sifts

    def emd(self, signal: Array, times: Array | None = None, max_imf: int = -1) -> Array:
        modes = decompose(signal, max_imf if max_imf > 0 else self._imfs, self._sifts)
        self._found = modes[:-1][modes[:-1].any(axis=1)], modes[-1]
        return np.vstack(self._found)

    def get_imfs_and_trend(self) -> tuple[Array, Array]:
        return self._found


@dataclass(frozen=True)
class Decomposer:
    """One way of finding modes. `noise` is the added noise's standard deviation over the signal's."""

    imfs: int = IMFS
    sifts: int | None = None
    method: str = "emd"
    backend: str = "native"
    trials: int = 100
    noise: float = 0.2
    seed: int = 0

    def __call__(self, signals: Array, first: int = 0) -> Array:
        """Like `decompose`. Signals are numbered from `first`, and each number has its own noise."""
        if (self.method, self.backend) == ("emd", "native"):
            return decompose(signals, self.imfs, self.sifts)
        # What the kernel finds no mode in (flat, monotonic, NaN) would make PyEMD divide by zero.
        oscillates = np.asarray(np.nan_to_num(decompose(signals, 1, 1)[..., 0, :]).any(axis=-1))
        modes = np.zeros((*signals.shape[:-1], self.imfs + 1, signals.shape[-1]))
        for number, index in enumerate(np.ndindex(oscillates.shape), first):
            if oscillates[index]:
                scale = 2.0 ** np.frexp(np.ptp(signals[index]))[1]  # a power of two changes no digit
                with np.errstate(divide="ignore", invalid="ignore"):
                    found = self._modes(signals[index] / scale, number)
                modes[index][: len(found)] = found * scale
        modes[..., -1, :] = signals - modes.sum(axis=-2)
        modes[~np.isfinite(signals).all(axis=-1)] = np.nan
        return modes

    def _modes(self, x: Array, number: int) -> Array:
        from PyEMD import CEEMDAN, EEMD

        native = self.backend == "native"
        sifter: Any = _CompiledSifter(self.imfs, self.sifts) if native else pyemd_sifter(self.sifts)
        if self.method == "emd":
            sifter.emd(x, max_imf=self.imfs)
            return sifter.imfs
        if self.method == "eemd":
            width = self.noise * x.std() / np.ptp(x)
            ensemble = EEMD(self.trials, width, sifter, parallel=False, separate_trends=True)
        else:
            ensemble = CEEMDAN(self.trials, self.noise, sifter, parallel=False)
        ensemble.noise_seed(np.random.SeedSequence((self.seed, number)).generate_state(4))
        return ensemble(x, max_imf=self.imfs)[:-1]
