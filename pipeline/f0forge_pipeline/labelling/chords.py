"""Several pitches at once by two witnesses: a trained model, and madmom's piano network.

A pitch that both hear is a label, one that only one of them hears is unknown, and the rest is
silent. The work is done on piano rolls of (frame, key), for the keys of the grid.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import scipy

from f0forge_pipeline.dsp.salience import BLUR_MASS
from f0forge_pipeline.grid import (
    BINS_PER_OCTAVE,
    FRAME_SECONDS,
    N_BINS,
    frame_times,
    midi_to_hz,
    seconds_to_frames,
)
from f0forge_pipeline.instruments.taxonomy import Instrument
from f0forge_pipeline.labels.matching import QUARTER_TONE
from f0forge_pipeline.labels.types import Known, Note, Pitches, Unknown, runs
from f0forge_pipeline.transcription.madmom_models import LOWEST_KEY, PIANO_FPS
from f0forge_pipeline.transcription.polyphonic import TunedStem

DISPUTED = "the labellers disagree"

_BINS_PER_KEY = BINS_PER_OCTAVE // 12
_KEYS = np.arange(24, 24 + N_BINS // _BINS_PER_KEY)
_GUITAR_KEYS = range(36, 89)
_STRINGS = 6

_MODEL_SHARE = 0.7  # in the score of a key
# A note must reach the first score, and lasts while it keeps the second. Strings ring on faintly.
_KEYS_SCORES, _GUITAR_SCORES = (0.65, 0.45), (0.7, 0.35)
_SHORTEST_NOTE = 4  # frames
_MODEL_HEARS, _MADMOM_HEARS = 0.55, 0.3
_MODEL_SUSPECTS, _MADMOM_SUSPECTS = 0.2, 0.6
_ONSET_FRAMES = 8


def combine_chords(
    salience: np.ndarray, stem: TunedStem, instrument: Instrument, notes: Sequence[Note]
) -> Known:
    """``notes`` are the stem's transcription. Those whose start is confirmed give the onsets."""
    model, midi = _model_roll(salience, stem.cents)
    madmom = _madmom_roll(stem, len(model))
    score = _MODEL_SHARE * model + (1 - _MODEL_SHARE) * madmom
    if instrument.family == "guitar":
        score *= np.isin(_KEYS, _GUITAR_KEYS)
        guess = _held(score, *_GUITAR_SCORES)
        guess &= score >= np.sort(score * guess, axis=1)[:, -_STRINGS, None]
    else:
        guess = _held(score, *_KEYS_SCORES)
    agreed = guess & (model > _MODEL_HEARS) & (madmom > _MADMOM_HEARS)
    suspected = guess | _lasting((model > _MODEL_SUSPECTS) | (madmom > _MADMOM_SUSPECTS))
    for note in notes:  # a strum may fit the spectrum where neither network hears its notes
        if round(note.midi) in _KEYS:
            frames = slice(*seconds_to_frames([note.start, note.end]))
            suspected[frames, round(note.midi) - _KEYS[0]] = True
    hz = midi_to_hz(midi)
    return Known(
        _packed(hz * agreed),
        unknown=_regions(suspected, agreed, stem.cents),
        notes=tuple(_confirmed(notes, agreed, stem.cents)),
        guess=_packed(hz * guess),
    )


def suspected_pitches(salience: np.ndarray) -> Known:
    """With no second witness, whatever the model may hear is unknown, and the rest is silent."""
    suspected = _lasting(_model_roll(salience, 0)[0] > _MODEL_SUSPECTS)
    regions = _regions(
        suspected, np.zeros_like(suspected), 0, "only the model can hear such a part"
    )
    return Known(Pitches.union([], len(suspected)), unknown=regions)


def _model_roll(salience: np.ndarray, cents: float) -> tuple[np.ndarray, np.ndarray]:
    """The salience around each key, from 0 to 1, and its centre as a MIDI number."""
    offsets = np.arange(_BINS_PER_KEY) - _BINS_PER_KEY // 2
    shift = round(cents / 100 * _BINS_PER_KEY)
    padded = np.pad(salience, [(_BINS_PER_KEY, _BINS_PER_KEY), (0, 0)])
    first = _BINS_PER_KEY + shift + offsets[0]
    cells = padded[first : first + N_BINS].reshape(len(_KEYS), _BINS_PER_KEY, -1)
    mass = cells.sum(axis=1).T
    bend = np.einsum("kbt,b->tk", cells, offsets.astype(np.float32)) / (mass + 0.01)
    return np.minimum(mass / BLUR_MASS, 1), _KEYS + (shift + bend) / _BINS_PER_KEY


def _madmom_roll(stem: TunedStem, n_frames: int) -> np.ndarray:
    rows = np.rint(frame_times(n_frames) * stem.stretch * PIANO_FPS).astype(int)
    return stem.activations[:, _KEYS - LOWEST_KEY, 0].take(rows, axis=0, mode="clip")


def _held(score: np.ndarray, peak: float, sustain: float) -> np.ndarray:
    """Hysteresis along time."""
    along_time = np.array([[0, 1, 0]] * 3)
    held = scipy.ndimage.binary_propagation(score > peak, along_time, mask=score > sustain)
    return _lasting(held)


def _lasting(roll: np.ndarray) -> np.ndarray:
    return scipy.ndimage.binary_opening(roll, np.ones((_SHORTEST_NOTE, 1)))


def _packed(hz: np.ndarray) -> Pitches:
    """From a column for each key to few voices, in which each note stays in one."""
    return Pitches.from_contours(Pitches(hz).contours(), len(hz))


def _regions(
    suspected: np.ndarray, agreed: np.ndarray, cents: float, reason: str = DISPUTED
) -> tuple[Unknown, ...]:
    """One for each stretch of a key that is not agreed throughout."""
    regions = []
    for column, key in enumerate(_KEYS + cents / 100):
        low, high = midi_to_hz([key - QUARTER_TONE, key + QUARTER_TONE]).round(2).tolist()
        for start, end in runs(suspected[:, column]):
            if not agreed[start:end, column].all():
                times = (start * FRAME_SECONDS, end * FRAME_SECONDS)
                regions.append(Unknown(*times, low, high, reason))
    return tuple(sorted(regions))


def _confirmed(notes: Iterable[Note], agreed: np.ndarray, cents: float) -> list[Note]:
    kept = []
    for note in sorted(notes):
        onset, column = int(seconds_to_frames(note.start)), round(note.midi) - _KEYS[0]
        if not 0 <= column < len(_KEYS):
            continue
        if agreed[onset : onset + _ONSET_FRAMES, column].sum() >= _ONSET_FRAMES / 2:
            kept.append(note._replace(midi=note.midi + cents / 100))
    return kept
