"""The harmonic locked loop of Bittner, Wang and Bello (2017), for audio at AUDIO_SR.

Each harmonic is shifted down to 0 Hz and low-passed; the remaining phase change is the error.
The filter passes only 30 Hz, so it and the loop run on sums of 16 samples, which is many times
faster and typically changes the pitch by a few cents.
"""

from functools import cache

import numba
import numpy as np
import scipy

from f0forge_pipeline.config.params import TrackerParams
from f0forge_pipeline.grid import AUDIO_SR

CONTOUR_HOP = 256
CUTOFF_HZ = 30
FILTER_ORDER = 4
VARIANCE_GAIN = 0.997
HZ_RANGE = (20.0, 4800.0)
LEAST_VARIANCE = 1e-3
MOST_GAIN = 0.0018  # it grows with the pitch, but beyond this the filter's delay makes it ring

_STEP = 16


def follow(y: np.ndarray, point: int, hz: float, params: TrackerParams, *, way: int) -> np.ndarray:
    """From sample ``point * CONTOUR_HOP``, forwards (``way`` 1) or backwards (-1), until the lock
    is lost. A row for each further point: Hz, then the amplitude of each harmonic.
    """
    least_samples = params.least_seconds * AUDIO_SR
    most_share = 2 ** (params.most_error_cents / 1200) - 1
    limits = (least_samples, params.least_amplitude, float(params.most_error), most_share)
    return _loop(
        y, point * CONTOUR_HOP, way, hz, params.harmonics, params.gain, limits, _low_pass()
    )


@cache
def _low_pass() -> np.ndarray:
    return scipy.signal.butter(FILTER_ORDER, CUTOFF_HZ, fs=AUDIO_SR / _STEP, output="sos")


@numba.njit(cache=True, fastmath=True, nogil=True, error_model="numpy")
def _loop(
    y: np.ndarray,
    start: int,
    way: int,
    hz: float,
    n_harmonics: int,
    gain: float,
    limits: tuple[float, float, float, float],
    sections: np.ndarray,
) -> np.ndarray:
    least_samples, least_amplitude, most_error, most_share = limits
    n_steps = (len(y) - start if way > 0 else start) // _STEP
    rows, n_rows = np.empty((256, 1 + n_harmonics), np.float32), 0
    state = np.zeros((n_harmonics, len(sections), 2), np.complex128)
    sums, last = np.zeros(n_harmonics, np.complex128), np.zeros(n_harmonics, np.complex128)
    variances, amplitudes = np.ones(n_harmonics), np.zeros(n_harmonics)
    smoothing, carrier = VARIANCE_GAIN**_STEP, 1 + 0j
    for step in range(n_steps):
        rotation = np.exp(-2j * np.pi * hz / AUDIO_SR)
        sums[:] = 0
        first = start + way * step * _STEP
        if way < 0:
            first -= 1
        for i in range(_STEP):
            carrier *= rotation
            shifted = carrier * np.float64(y[first + way * i])
            for h in range(n_harmonics):
                sums[h] += shifted
                shifted *= carrier
        error = amplitude = total = 0.0
        for h in range(n_harmonics):
            u = sums[h] * (1 / _STEP)
            for s in range(len(sections)):
                x, u = u, sections[s, 0] * u + state[h, s, 0]
                state[h, s, 0] = sections[s, 1] * x - sections[s, 4] * u + state[h, s, 1]
                state[h, s, 1] = sections[s, 2] * x - sections[s, 5] * u
            change, last[h] = u * last[h].conjugate(), u
            angle = np.arctan2(change.imag, change.real) if change != 0 else 0.0
            error_hz = angle * AUDIO_SR / (2 * np.pi * _STEP * (h + 1))
            variances[h] = smoothing * variances[h] + (1 - smoothing) * error_hz * error_hz
            amplitudes[h] = np.sqrt(u.real * u.real + u.imag * u.imag)
            weight = 1 / max(variances[h], LEAST_VARIANCE)
            error, amplitude = error + weight * error_hz, amplitude + weight * amplitudes[h]
            total += weight
        hz += _STEP * min(gain * hz / 440, MOST_GAIN) * error / total
        error_limit = max(most_error, most_share * hz)
        is_lost = amplitude < least_amplitude * total or abs(error) > error_limit * total
        if not HZ_RANGE[0] < hz < HZ_RANGE[1] or (is_lost and step * _STEP >= least_samples):
            break
        if (step + 1) % (CONTOUR_HOP // _STEP) == 0:
            if n_rows == len(rows):
                rows = np.concatenate((rows, rows))
            rows[n_rows, 0], rows[n_rows, 1:] = hz, amplitudes
            n_rows += 1
    return rows[:n_rows].copy()
