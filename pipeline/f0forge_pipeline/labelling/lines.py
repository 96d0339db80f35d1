"""A single line by three witnesses: pYIN, a trained model, and the signal's own periodicity.

Together they give a best guess for every frame. A frame is confirmed where two of them back it.
Audio is at SR.
"""

from typing import NamedTuple

import numpy as np
import scipy

from f0forge_pipeline.dsp.harmonics import harmonic_amplitudes
from f0forge_pipeline.dsp.levels import frame_power, to_db
from f0forge_pipeline.dsp.periodicity import periodicity
from f0forge_pipeline.dsp.salience import salience_target
from f0forge_pipeline.dsp.spectra import reshape_spectrum
from f0forge_pipeline.grid import HOP, N_BINS, SR, bins_to_hz, midi_to_hz
from f0forge_pipeline.inference.decode import follow_line, line_peaks
from f0forge_pipeline.instruments.taxonomy import Instrument
from f0forge_pipeline.labelling.salience import Salience, height_at
from f0forge_pipeline.labels.matching import is_near
from f0forge_pipeline.names import Task

_BIN_HZ = bins_to_hz(np.arange(N_BINS))
_BASS_BELOW_KEY = 30

# What pYIN's pitch adds to the salience. The model knows voices better than it knows instruments.
_VOICE_PYIN_WEIGHT, _OTHER_PYIN_WEIGHT = 0.4, 0.7
_FAINT, _HEARD, _CLEARLY_HEARD = 0.1, 0.3, 0.7
_PERIODIC, _CLEARLY_PERIODIC = 0.5, 0.85
_LOUD_DB = -9  # beside the stem's loud passages. Bleed lies lower.


class Line(NamedTuple):
    """For each frame: the best guess in Hz or 0, whether two witnesses back it, whether the
    model is one of them, and whether the model hears no pitch at all.
    """

    hz: np.ndarray
    is_confirmed: np.ndarray
    model_agrees: np.ndarray
    model_is_silent: np.ndarray


def line_tasks(instrument: Instrument) -> tuple[Task, Task]:
    """The model's two outputs that follow this instrument."""
    if instrument.task == "vocal":
        return ("vocal", "melody")
    return ("bass" if instrument.notes[0] < _BASS_BELOW_KEY else "melody", "multif0")


def combine_line(
    y: np.ndarray, instrument: Instrument, pyin: np.ndarray, salience: Salience
) -> Line:
    is_voice, (low, high) = instrument.task == "vocal", midi_to_hz(instrument.notes)
    is_bass = instrument.notes[0] < _BASS_BELOW_KEY
    tasks = line_tasks(instrument)
    heard = salience.of(*tasks) if is_voice or is_bass else np.maximum(*map(salience.of, tasks))
    heard[(low > _BIN_HZ) | (high < _BIN_HZ)] = 0
    hz = _pitch(y, heard, pyin, is_voice=is_voice)
    if is_bass:  # an upright's thump would hide how well its note repeats
        y = reshape_spectrum(y, sr=SR, size=2048, band=(80, 3000), exponent=1)

    height, pyin_agrees = height_at(heard, hz), is_near(hz, pyin)
    repeats, level = periodicity(y, hz, semitones=0.5)[0], _level_db(y, pyin, low)
    is_loud = level > _LOUD_DB
    is_plain = pyin_agrees & (repeats > np.where(is_off_grid(hz), _PERIODIC, _CLEARLY_PERIODIC))
    if is_voice:
        voiced = _voice_voicing(height, pyin_agrees, repeats, level)
    else:
        voiced = _instrument_voicing(height, pyin, repeats, level)
    # A sound that the model does not know may still be plainly pitched.
    voiced |= lasting(is_plain & is_loud, 8)

    is_heard = height > _HEARD
    has_rival = heard.max(axis=0) > _CLEARLY_HEARD
    pitch_confirmed = np.where(
        is_heard, pyin_agrees | (repeats > _PERIODIC), is_plain & (~has_rival | is_off_grid(hz))
    )
    rest_votes = (~is_heard).astype(int) + (pyin == 0) + ~is_loud
    is_confirmed = np.where(voiced, pitch_confirmed, rest_votes >= 2)
    return Line(hz * voiced, is_confirmed, is_heard == voiced, heard.max(axis=0) < _FAINT)


def _pitch(y: np.ndarray, heard: np.ndarray, pyin: np.ndarray, *, is_voice: bool) -> np.ndarray:
    """The Viterbi path through both witnesses' salience. pYIN is the finer, and reaches further."""
    both = salience_target(pyin[:, None]) * np.float32(
        (_VOICE_PYIN_WEIGHT if is_voice else _OTHER_PYIN_WEIGHT) / 255
    )
    both += heard
    peaks = line_peaks(both, "smooth")
    if not is_voice:  # the model hears bleed too, but the stem's own instrument is the loudest
        amplitudes = harmonic_amplitudes(y, bins_to_hz(peaks.bins) * (peaks.heights > 0))
        shares = amplitudes / (amplitudes.max(axis=1, keepdims=True) + 1e-12)
        peaks = peaks._replace(heights=peaks.heights * shares)
    hz = follow_line(peaks, "smooth")[0]
    return np.where(is_off_grid(pyin) | is_near(hz, pyin), pyin, hz)


def is_off_grid(hz: np.ndarray) -> np.ndarray:
    return (hz > 0) & ((hz < _BIN_HZ[2]) | (hz > _BIN_HZ[-5]))


def _level_db(y: np.ndarray, pyin: np.ndarray, lowest_hz: float) -> np.ndarray:
    """Beside the stem's loud passages."""
    level = to_db(frame_power(y, seconds=max(0.03, 1.5 / lowest_hz), hop=HOP))
    return level - np.percentile(level[pyin > 0] if pyin.any() else level, 90)


def _voice_voicing(
    height: np.ndarray, pyin_agrees: np.ndarray, repeats: np.ndarray, level: np.ndarray
) -> np.ndarray:
    """A logistic regression, with its weights rounded. See docs/labels.md for its data."""
    logits = 6 * height + 0.5 * pyin_agrees + 1.4 * repeats + 0.09 * np.clip(level, -40, 0) - 2.2
    return scipy.ndimage.uniform_filter1d(logits, 3) > 0


def _instrument_voicing(
    height: np.ndarray, pyin: np.ndarray, repeats: np.ndarray, level: np.ndarray
) -> np.ndarray:
    """pYIN's voicing has the sharper edges. The model fills in the notes that pYIN loses."""
    lost = (height > _CLEARLY_HEARD) & (repeats > _PERIODIC) & (level > _LOUD_DB)
    is_bleed = lasting((height < _FAINT) & (level < _LOUD_DB) & (repeats < _CLEARLY_PERIODIC), 4)
    return ((pyin > 0) & ~is_bleed) | lasting(lost, 4)


def lasting(frames: np.ndarray, count: int) -> np.ndarray:
    """The true frames that come at least ``count`` in a row."""
    return scipy.ndimage.binary_opening(frames, np.ones(count))
