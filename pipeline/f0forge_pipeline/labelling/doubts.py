"""Which frames of a label to leave unknown. Audio is at SR."""

import numpy as np
import scipy

from f0forge_pipeline.dsp.harmonics import harmonic_amplitudes
from f0forge_pipeline.grid import bins_to_hz, fit_length
from f0forge_pipeline.inference.decode import line_peaks
from f0forge_pipeline.labelling.lines import Line, is_off_grid, lasting
from f0forge_pipeline.labelling.salience import height_at
from f0forge_pipeline.labels.matching import is_near
from f0forge_pipeline.labels.types import Pitches, runs

CHORDS = "a single line holds chords"

# Labellers and people place a note's edges a few frames apart, and that is no fault.
_EDGE_FRAMES = 4
_FAULT_FRAMES = 7
# Where this share of a second's frames is contradicted, brief differences are faults too.
_CROWDED, _CROWD_FRAMES = 0.15, 87

_FAINT, _HEARD, _CLEARLY_HEARD = 0.1, 0.35, 0.7
_AS_LOUD = 0.45  # in amplitude. A second voice is; bleed and echoes are not.
_BLEED = 0.3  # of the line's usual amplitude
_CHORD_FRAMES = 17
_WIDEST = 1.93  # ratio of two voices: under an octave. Further off lie partials, and a band's bass.


def unconfirmed_frames(line: Line) -> np.ndarray:
    return lasting(~line.is_confirmed, _EDGE_FRAMES)


def contradicted_frames(given: np.ndarray, line: Line) -> np.ndarray:
    """Where a corpus's line differs from ours, and the model and a second witness both say so.

    On a sound that the model does not know, pYIN and the signal suffice to fault a pitch.
    """
    differs = ~_agree(given, line.hz)
    is_other_pitch = line.model_is_silent & (given > 0) & (line.hz > 0)
    contradicted = differs & line.is_confirmed & (line.model_agrees | is_other_pitch)
    is_crowded = scipy.ndimage.uniform_filter1d(contradicted * 1.0, _CROWD_FRAMES) > _CROWDED
    is_crowded = scipy.ndimage.maximum_filter1d(is_crowded, _CROWD_FRAMES)
    faults = np.zeros(len(given), bool)
    for start, end in runs(differs):
        is_fault = contradicted[start:end].sum() >= _FAULT_FRAMES or is_crowded[start:end].any()
        faults[start:end] = is_fault
    return faults


def unheard_frames(given: Pitches, salience: np.ndarray) -> np.ndarray:
    """Where the model hears at most half of a corpus's pitches, or clearly one in its rest."""
    hz = fit_length(given.hz, salience.shape[1])
    n_heard = sum(((voice > 0) & (height_at(salience, voice) > _FAINT) for voice in hz.T), 0)
    n_given = np.count_nonzero(hz, axis=1)
    return np.where(n_given > 0, 2 * n_heard <= n_given, salience.max(axis=0) > _CLEARLY_HEARD)


def left_out_frames(given: np.ndarray, line: Line) -> np.ndarray:
    """Where we hear a line for a while, well away from any pitch of the given one."""
    is_far = ~scipy.ndimage.maximum_filter1d(given > 0, 2 * _FAULT_FRAMES + 1)
    unlabelled = (line.hz > 0) & (given == 0)
    return scipy.ndimage.binary_propagation(
        lasting(unlabelled & is_far, _FAULT_FRAMES), mask=unlabelled
    )


def chord_frames(y: np.ndarray, multif0: np.ndarray, line: np.ndarray) -> np.ndarray:
    """Where the model hears two pitches for a while, and the spectrum has them about as loud."""
    peaks = line_peaks(multif0, "smooth")
    hz = bins_to_hz(peaks.bins) * (peaks.heights > _HEARD)
    hz[np.count_nonzero(hz, axis=1) < 2] = 0
    hz[is_off_grid(line)] = 0  # the model can only give the partials of such a note
    amplitudes = harmonic_amplitudes(y, hz)
    loudest = np.take_along_axis(hz, amplitudes.argmax(axis=1)[:, None], axis=1)
    is_other = amplitudes > _AS_LOUD * amplitudes.max(axis=1, keepdims=True)
    if line.any():  # in the line's rests, bleed is all that there is
        usual = np.median(harmonic_amplitudes(y, line[:, None])[line > 0])
        is_other &= amplitudes > _BLEED * usual
    is_other &= (hz > loudest / _WIDEST) & (hz < loudest * _WIDEST) & ~is_near(hz, loudest)
    share = scipy.ndimage.uniform_filter1d(is_other.any(axis=1) * 1.0, _CHORD_FRAMES)
    near_chord = scipy.ndimage.maximum_filter1d(share > 0.6, 3 * _CHORD_FRAMES)
    return near_chord & scipy.ndimage.maximum_filter1d(
        (line > 0) | (share > 0), 2 * _EDGE_FRAMES + 1
    )


def around_chords(multif0: np.ndarray, chords: np.ndarray) -> np.ndarray:
    """The salience that ``chord_frames`` rests on, and 0 elsewhere, which takes no room on disk."""
    is_near_chord = scipy.ndimage.maximum_filter1d(chords, 2 * _CHORD_FRAMES + 1)
    return multif0.astype(np.float16) * is_near_chord


def _agree(hz: np.ndarray, other: np.ndarray) -> np.ndarray:
    return is_near(hz, other) | ((hz == 0) & (other == 0))
