"""Steady partials: narrow spectral peaks that last, as a note's do and a drum's do not."""

from dataclasses import dataclass

import numpy as np
import scipy

from f0forge_pipeline.dsp.spectra import peak_offset, spectrogram
from f0forge_pipeline.grid import HOP, SR, frame_count

_STEP = 4  # in grid frames
_SIZE = 4096
_BIN_HZ = SR / _SIZE
_N_BINS = 744  # to 4 kHz
_HELD_STEPS = 5  # about a fifth of a second
_PEAK_BINS = 7
_PROMINENCE = 3.0
_MAINS_HZ = (50, 60)
_MAINS_DRIFT = 0.003
_TONAL_SHARE = 0.025  # as little as in a mix of distorted guitars
_FAINTEST_FRAME = 0.01
_FAINTEST_PITCH = 0.003  # -25 dB: anything fainter is bleed


@dataclass(frozen=True, eq=False)
class Partials:
    """Powers, with 1 at the stem's loud passages.

    ``steady`` is (step, bin), and ``total`` is (step,). The methods' results are by grid frame.
    """

    steady: np.ndarray
    total: np.ndarray
    n_frames: int

    def tonal_frames(self) -> np.ndarray:
        """Where steady partials are not faint, relative to either the stem or the frame."""
        power = self.steady.sum(axis=1)
        is_tonal = (power > _FAINTEST_FRAME) & (power > _TONAL_SHARE * self.total)
        return is_tonal[np.arange(self.n_frames) // _STEP]

    def confirm(self, hz: np.ndarray) -> np.ndarray:
        """Which pitches of a (frame, voice) table have steady power at their first harmonics."""
        nearby = scipy.ndimage.maximum_filter1d(self.steady, 3)
        steps = np.arange(len(hz))[:, None] // _STEP
        power = np.zeros(hz.shape)
        for harmonic in (1, 2, 3):
            bins = np.rint(harmonic * hz / _BIN_HZ).astype(int)
            power += nearby[steps, np.minimum(bins, _N_BINS - 1)]
        return (hz > 0) & (power > _FAINTEST_PITCH)


def find_partials(y: np.ndarray) -> Partials:
    centres = np.arange(0, len(y) + 1, _STEP * HOP)
    spectra = spectrogram(y - y.mean(), centres, _SIZE // 2, size=_SIZE)
    total = np.einsum("ij,ij->i", spectra, spectra)
    loud = np.percentile(total[total >= total.max() / 1000], 90) + 1e-20
    spectra = spectra[:, :_N_BINS] / np.sqrt(loud)
    sounding = total >= loud * 1e-6
    clean = np.maximum(spectra - 2 * _hum(spectra[sounding]), 0) if sounding.any() else spectra
    # A bin of slack either way lets a partial waver.
    held = scipy.ndimage.minimum_filter1d(
        scipy.ndimage.maximum_filter1d(clean, 3), _HELD_STEPS, axis=0, mode="constant"
    )
    mean = scipy.ndimage.uniform_filter1d(spectra, _HELD_STEPS, axis=0)
    background = scipy.ndimage.grey_opening(mean, (1, _PEAK_BINS))
    is_prominent = mean > _PROMINENCE * background
    steady = np.where(is_prominent, np.minimum(held, clean), 0)
    return Partials(np.square(steady), total / loud, frame_count(len(y), sr=SR))


def _hum(spectra: np.ndarray) -> np.ndarray:
    """The spectrum of what never stops and lies on a harmonic of the mains."""
    floor = np.percentile(spectra, 10, axis=0)
    peaks = 1 + np.flatnonzero((floor[1:-1] > floor[:-2]) & (floor[1:-1] > floor[2:]))
    below, at, above = (np.log(floor[peaks + i] + 1e-12) for i in (-1, 0, 1))
    hz = (peaks + peak_offset(below, at, above)) * _BIN_HZ
    is_hum = np.zeros(len(floor), bool)
    for mains in _MAINS_HZ:
        distance = np.abs(hz - mains * np.rint(hz / mains))
        is_hum[peaks[distance < 0.5 + _MAINS_DRIFT * hz]] = True
    return floor * scipy.ndimage.maximum_filter1d(is_hum, _PEAK_BINS)
