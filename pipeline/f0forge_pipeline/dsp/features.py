"""The kinds of features that a model can ask for. All are (plane, frequency, time), from 0 to 1."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal, Self, cast

import numpy as np

from f0forge_pipeline.dsp import log_spectra
from f0forge_pipeline.dsp.hcqt import Axis, constant_q
from f0forge_pipeline.grid import BINS_PER_OCTAVE

Kind = Literal["hcqt", "cqt", "spectra"]
Reader = Callable[[int, int], np.ndarray]

_AXES = {"hcqt": Axis(), "cqt": Axis(bins_per_octave=24, n_bins=168)}


@dataclass(frozen=True)
class Features:
    """``hcqt`` is on the grid. ``cqt`` has 7 octaves of 24 bins. ``spectra`` has no harmonics."""

    kind: Kind
    harmonics: tuple[float, ...] = ()

    @classmethod
    def named(cls, name: str) -> Self:
        """From a ``name`` such as ``spectra`` or ``hcqt-0.5-1-2``."""
        kind, *harmonics = name.split("-")
        return cls(cast(Kind, kind), tuple(map(float, harmonics)))

    @property
    def name(self) -> str:
        return "-".join([self.kind, *(f"{harmonic:g}" for harmonic in self.harmonics)])

    @property
    def frequencies(self) -> np.ndarray:
        """(plane, frequency) in Hz."""
        if self.kind == "spectra":
            return np.tile(log_spectra.FREQUENCIES, (len(log_spectra.WINDOWS), 1))
        return np.outer(self.harmonics, _AXES[self.kind].frequencies())

    @property
    def shape(self) -> tuple[int, ...]:
        return self.frequencies.shape

    @property
    def bins_per_octave(self) -> int:
        return BINS_PER_OCTAVE if self.kind == "spectra" else _AXES[self.kind].bins_per_octave

    def reader(self, y: np.ndarray) -> Reader:
        """Gives any stretch of frames of audio at SR. Only ``spectra`` never holds them all."""
        if self.kind == "spectra":
            return partial(log_spectra.log_spectra, y, level=log_spectra.loud_level(y))
        return array_reader(constant_q(y, self.harmonics, _AXES[self.kind]))


def array_reader(features: np.ndarray) -> Reader:
    return lambda start, stop: features[:, :, start:stop]
