"""Finds mains hum: steady lines at the harmonics of 50 or 60 Hz, where nothing else has a pitch.

Only a few dozen windows are transformed, however long the recording. Powers are mean squares, and
a sine's peak in a spectrum has the sine's power.
"""

from typing import NamedTuple

import numpy as np
import scipy

from f0forge_pipeline.dsp.levels import to_db
from f0forge_pipeline.dsp.spectra import peak_offset
from f0forge_pipeline.grid import SR

MAINS_HZ = (50, 60)
HOPS_PER_WINDOW = 4
RUMBLE_BINS = 5  # under 25 Hz

_WINDOW = 4096  # at SR
_BIN_HZ = SR / _WINDOW
_MOST_DETUNING = 0.011  # G1, the nearest note, is 2% under 50 Hz
_DRIFT = 0.006
_LINE_BINS = slice(7, 240)  # 38 to 1300 Hz
_FLOOR_BINS = 19  # two harmonics of 50 Hz
_PROMINENCE = 5
_CHANCE_PROMINENCE = 16  # what a peak of noise may add in a single window
_LEAST_STATIONARY = 0.55  # noise has 0.69
_LEAST_SHARE = 0.7  # of the power of all peaks
_N_PROBES = 24
_LEAST_PROBES = 4
_BINS_PER_SINE = 1.5  # the Hann window's noise bandwidth
_MOST_DECAY_DB = 0.1  # from one window to the next: 0.5 dB a second
_MOST_WAVERING_DB = 0.15
_MOST_OF_THE_TIME = 0.8
_SAME_LEVEL = 10 ** (1.5 / 10)

# Powers beside the loudest window's.
_BACKGROUND = 10 ** (-12 / 10)
_QUIET = 10 ** (-20 / 10)
_INAUDIBLE = 10 ** (-75 / 10)

# Powers beside full scale.
_TEST_TONE = 10 ** (-35 / 10)
_FAINT = 10 ** (-50 / 10)
_BARELY_CODED = 10 ** (-65 / 10)
_SILENT = 10 ** (-110 / 10)


class Hum(NamedTuple):
    """The power spectra of a rest's ``lines`` and of the ``noise`` between them, and the rest's
    whole ``power``. The lines are as wide as the mains may drift.
    """

    lines: np.ndarray
    noise: np.ndarray
    power: float


def window_length(sr: int) -> int:
    return _WINDOW * sr // SR


def hann_window(size: int) -> np.ndarray:
    """Scaled so that a sine's peak has its RMS."""
    window = np.hanning(size + 1)[:-1]
    return (window * np.sqrt(2) / window.sum()).astype(np.float32)


def block_powers(y: np.ndarray, size: int) -> np.ndarray:
    """Of each whole block of ``size`` samples. It makes no copy of ``y``."""
    blocks = y[: len(y) // size * size].reshape(-1, size)
    return np.einsum("ij,ij->i", blocks, blocks).astype(float) / size


def find_hum(y: np.ndarray, *, sr: int) -> Hum | None:
    """Looks among the windows at each level at which the recording may be resting."""
    size = window_length(sr)
    hop, span = size // HOPS_PER_WINDOW, 2 * HOPS_PER_WINDOW
    if len(y) < span * hop:
        return None
    powers = np.convolve(block_powers(y, hop), np.ones(span) / span, "valid")
    windows = np.lib.stride_tricks.sliding_window_view(y, size)[::hop]
    found = []
    for power in _rest_powers(powers):
        starts = np.flatnonzero((powers > power / _SAME_LEVEL) & (powers < power * _SAME_LEVEL))
        if len(starts) < min(_LEAST_PROBES, len(powers)):
            continue
        hum = _hum_at(windows, _spread(starts), powers.max())
        if hum:
            found.append(hum)
    if not found:
        return None
    lines, noises, rest_powers = zip(*found, strict=True)
    return Hum(np.max(lines, axis=0), np.min(noises, axis=0), max(rest_powers))


def _rest_powers(powers: np.ndarray) -> list[float]:
    """The floor and the middle of the quiet windows, and of all: there may be nothing but hum."""
    audible = powers[powers > max(_INAUDIBLE * powers.max(), _SILENT)]
    quiet = audible[audible < _QUIET * powers.max()]
    candidates = []
    for group, shares in ((quiet, (0.1, 0.5)), (audible, (0.03, 0.5))):
        if len(group):
            candidates += np.quantile(group, shares, method="lower").tolist()
    distinct: list[float] = []
    for power in sorted(candidates):
        if not distinct or power > _SAME_LEVEL * distinct[-1]:
            distinct.append(power)
    return distinct


def _spread(starts: np.ndarray) -> np.ndarray:
    return starts[np.linspace(0, len(starts) - 1, min(len(starts), _N_PROBES)).astype(int)]


def _spectra(windows: np.ndarray, starts: np.ndarray) -> np.ndarray:
    """(probe, bin) powers."""
    return np.abs(scipy.fft.rfft(windows[starts] * hann_window(windows.shape[1]))) ** 2 + 1e-30


def _line_powers(spectra: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    """(probe, line). Five bins hold a line wherever it drifts."""
    return np.asarray(spectra[:, peaks[:, None] + np.arange(-2, 3)].sum(axis=2) / _BINS_PER_SINE)


def _hum_at(windows: np.ndarray, starts: np.ndarray, loudest: float) -> Hum | None:
    """The hum in the windows at ``starts``, if they are rests."""
    spectra = _spectra(windows, starts)
    usual = np.median(spectra, axis=0)
    # Notes come and go, so the median spectrum lacks most of their power.
    if usual[RUMBLE_BINS:].sum() < _LEAST_STATIONARY * np.median(
        spectra[:, RUMBLE_BINS:].sum(axis=1)
    ):
        return None
    prominences = usual / _noise_floor(usual)
    n_independent = len(np.unique(starts // HOPS_PER_WINDOW))
    series = _mains_series(usual, prominences, _PROMINENCE + _CHANCE_PROMINENCE / n_independent)
    if series is None:
        return None
    mains_hz, peaks = series
    lines = _line_powers(spectra, peaks)
    hum_power = float(np.median(lines.sum(axis=1)))
    if hum_power < _INAUDIBLE * loudest:
        return None
    is_in_background = hum_power < max(_FAINT, _BACKGROUND * loudest)
    # A lossy file makes the faintest hum unsteady.
    if hum_power > _BARELY_CODED:
        later = _line_powers(_spectra(windows, starts + HOPS_PER_WINDOW), peaks)
        if not _is_steady(lines, later, prominences[peaks], may_swell=is_in_background):
            return None
    # A synthesiser is as steady as the mains, so only pitch, level and length tell the two apart.
    if hum_power > _QUIET * loudest:
        fundamental = np.gcd.reduce(np.rint(peaks * _BIN_HZ / mains_hz).astype(int))
        if fundamental > 2 or (fundamental == 2 and hum_power > _TEST_TONE):
            return None
        if not is_in_background and not _never_stops(windows, peaks, hum_power):
            return None
    return _measure(spectra, mains_hz)


def _noise_floor(spectrum: np.ndarray) -> np.ndarray:
    return np.asarray(scipy.ndimage.percentile_filter(spectrum, 35, _FLOOR_BINS, mode="mirror"))


def _mains_series(
    spectrum: np.ndarray, prominences: np.ndarray, least_prominence: float
) -> tuple[float, np.ndarray] | None:
    """The mains frequency and the bins of its harmonics, if they are most of the peaks."""
    is_peak = spectrum == scipy.ndimage.maximum_filter1d(spectrum, 5)
    peaks = np.flatnonzero(is_peak & (prominences > least_prominence))
    peaks = peaks[peaks >= _LINE_BINS.start]
    strongest = spectrum[peaks].max(initial=0)
    peaks = peaks[(peaks < _LINE_BINS.stop) & (spectrum[peaks] > 1e-4 * strongest)]
    if not len(peaks):
        return None
    hz = _BIN_HZ * (peaks + peak_offset(*(np.log(spectrum[peaks + i]) for i in (-1, 0, 1))))
    # The search reaches the neighbouring notes, so that they fit themselves better than the mains.
    candidates = np.outer(MAINS_HZ, np.linspace(0.96, 1.04, 81)).reshape(-1, 1)
    numbers = np.maximum(np.rint(hz / candidates), 1)
    slack = 0.3 + 0.004 * hz + 4 / np.sqrt(prominences[peaks])
    closeness = np.maximum(1 - ((hz - numbers * candidates) / slack) ** 2, 0)
    best = np.argmax(closeness @ np.sqrt(spectrum[peaks]))
    mains_hz, fits = float(candidates[best, 0]), closeness[best] > 0
    if min(abs(mains_hz / nominal - 1) for nominal in MAINS_HZ) > _MOST_DETUNING + 1e-6:
        return None
    if spectrum[peaks[fits]].sum() < _LEAST_SHARE * spectrum[peaks].sum():
        return None
    if not _is_hum_or_buzz(numbers[best, fits], spectrum[peaks[fits]] / strongest):
        return None
    return mains_hz, peaks[fits]


def _is_hum_or_buzz(numbers: np.ndarray, powers: np.ndarray) -> bool:
    """From harmonic numbers, and powers beside the strongest peak's.

    Any high note lies near some harmonic, so high harmonics count only if there are many.
    """
    if numbers[np.argmax(powers)] <= 3 and powers.max() > 0.5:
        return True
    strong = numbers[powers > 0.01]
    return len(strong) >= (4 if (strong <= 3).any() else 8)


def _is_steady(
    lines: np.ndarray, later: np.ndarray, prominences: np.ndarray, *, may_swell: bool
) -> bool:
    """From (probe, line) powers, and the same a window later.

    A string dies away, and a played note's harmonics waver. Noise makes hum seem to do both, so the
    limits grow as the lines' prominence falls. With ``may_swell``, all lines may change together.
    """
    weights = np.sqrt(np.median(lines, axis=0))
    noise_db = np.average(4 / np.sqrt(prominences), weights=weights)
    changes_db = to_db(later.sum(axis=1)) - to_db(lines.sum(axis=1))
    uncertainty_db = 3 * _deviation(changes_db) / np.sqrt(len(changes_db))
    if abs(np.median(changes_db)) > _MOST_DECAY_DB + uncertainty_db + noise_db:
        return False
    if may_swell:
        lines = lines / lines.sum(axis=1, keepdims=True)
    wavering_db = np.average(_deviation(to_db(lines)), weights=weights)
    return bool(wavering_db < _MOST_WAVERING_DB + 2 * noise_db)


def _deviation(values: np.ndarray) -> np.ndarray:
    """The median absolute deviation, along the first axis."""
    return np.asarray(np.median(np.abs(values - np.median(values, axis=0)), axis=0))


def _never_stops(windows: np.ndarray, peaks: np.ndarray, power: float) -> bool:
    lines = _line_powers(_spectra(windows, _spread(np.arange(len(windows)))), peaks)
    return bool(np.mean(lines.sum(axis=1) > power / 2) > _MOST_OF_THE_TIME)


def _measure(spectra: np.ndarray, mains_hz: float) -> Hum:
    """From the (probe, bin) powers of a rest. A peak between the harmonics is no part of it."""
    bins = np.arange(spectra.shape[1])
    # The cap keeps out a note that sounds in a few of the probes.
    usual, upper = np.quantile(spectra, (0.5, 0.75), axis=0)
    upper = np.minimum(upper, 2 * scipy.ndimage.maximum_filter1d(usual, 3))
    noise = _noise_floor(upper)
    hz = bins * _BIN_HZ
    distance = np.abs(hz - mains_hz * np.maximum(np.rint(hz / mains_hz), 1))
    is_line = (distance < 3 * _BIN_HZ + _DRIFT * hz) & (upper > _PROMINENCE * noise)
    ratios = np.linspace(1 - _DRIFT, 1 + _DRIFT, 13)
    lines = np.max([np.interp(bins * ratio, bins, upper * is_line) for ratio in ratios], axis=0)
    power = float(np.median(spectra.sum(axis=1))) / _BINS_PER_SINE
    return Hum(lines.astype(np.float32), noise.astype(np.float32), power)
