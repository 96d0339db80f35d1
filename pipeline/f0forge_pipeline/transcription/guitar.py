"""A guitar stem, stroke by stroke: a strummed voicing where there is a chord, else its notes.

The piano network finds picked notes and lead lines well, but only part of a strum, and little of a
distorted one. So at each stroke its notes compete with every voicing of the dictionary, to explain
both the network's activations and the spectrum.
"""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from f0forge_pipeline.dsp.spectra import key_spectrogram
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.transcription.madmom_models import LOWEST_KEY, PIANO_FPS
from f0forge_pipeline.transcription.notes import track_notes
from f0forge_pipeline.transcription.strums import Chord, Stroke, find_strokes, strum
from f0forge_pipeline.transcription.velocities import with_velocities
from f0forge_pipeline.transcription.voicings import Voicing, Voicings

_RANGE = range(38, 89)
_ONSET, _SOUNDING = 0.5, 0.25
_HARMONIC_STEPS = (0, 12, 19, 24, 28, 31)
_HARMONIC_DECAY = 0.6
_COMPRESSION = 0.6
_NETWORK_WEIGHT = 0.6
_TRANSITION_COST = 0.06
_STRUM_SECONDS = 0.12
# What the network's own notes gain where one or two start in a stroke, and lose otherwise.
_PICKING_BONUS = 0.05
_STRUM_PENALTY = 0.2
_STRING_GAPS = (0.004, 0.012)
_PICKED = "picked"


def transcribe_guitar(
    y: np.ndarray, activations: np.ndarray, voicings: Voicings, rng: np.random.Generator
) -> tuple[list[Note], list[Chord]]:
    """The notes, and the passages: each labelled with its chord, or as picked."""
    found = track_notes(activations, onset=_ONSET, sounding=_SOUNDING)
    found = [note for note in found if note.midi in _RANGE]
    strokes = find_strokes(y, closest=_STRUM_SECONDS)
    if not strokes:
        return found, []
    shapes = [(name, shape) for name, group in voicings.items() for shape in group]
    choices = _best_path(_scores(y, activations, strokes, found, [shape for _, shape in shapes]))
    notes, passages, strummed = list[Note](), [], []
    for choice, run in groupby(zip(choices, strokes, strict=True), key=lambda pair: pair[0]):
        passage = [stroke for _, stroke in run]
        name, shape = shapes[choice] if choice < len(shapes) else (_PICKED, ())
        passages.append(Chord(passage[0].start, passage[-1].end, name))
        for count, stroke in enumerate(passage if shape else ()):
            notes += strum(shape, stroke, rng, down=count % 2 == 0, gaps=_STRING_GAPS)
            strummed.append(stroke)
    return notes + with_velocities(_outside(found, strummed), y), passages


def _scores(
    y: np.ndarray,
    activations: np.ndarray,
    strokes: Sequence[Stroke],
    found: Sequence[Note],
    shapes: Sequence[Voicing],
) -> np.ndarray:
    """(stroke, choice): a column for each voicing, and a last one for the network's own notes."""
    spans = [slice(round(s.start * PIANO_FPS) + 1, round(s.end * PIANO_FPS)) for s in strokes]
    spectrogram = key_spectrogram(y, fps=PIANO_FPS // 2) ** _COMPRESSION
    halves = [slice(span.start // 2, span.stop // 2 + 1) for span in spans]
    activity = _unit(np.array([activations[span, :, 0].mean(axis=0) for span in spans]) ** 2)
    spectra = _unit(np.array([_peaks(spectrogram[half].mean(axis=0)) for half in halves]))
    fingered = np.zeros((len(shapes), activations.shape[1]))
    for row, shape in zip(fingered, shapes, strict=True):
        row[np.array(shape) - LOWEST_KEY] = 1
    roll = np.zeros(activations.shape[:2])
    for note in found:
        first, stop = round(note.start * PIANO_FPS), round(note.end * PIANO_FPS)
        roll[first:stop, int(note.midi) - LOWEST_KEY] = 1
    picked = np.array([roll[span].mean(axis=0) for span in spans])

    of_shapes = _NETWORK_WEIGHT * activity @ _unit(fingered).T
    of_shapes += spectra @ _unit(_with_harmonics(fingered)).T
    of_notes = _NETWORK_WEIGHT * np.sum(activity * _unit(picked), axis=1)
    of_notes += np.sum(spectra * _unit(_with_harmonics(picked)), axis=1)
    starts = np.array([note.start for note in found])
    begin = np.array([stroke.start for stroke in strokes])
    n_before = np.searchsorted(starts, begin - 0.04)
    together = np.searchsorted(starts, begin + _STRUM_SECONDS) - n_before
    of_notes += np.where((together == 1) | (together == 2), _PICKING_BONUS, -_STRUM_PENALTY)
    return np.column_stack([of_shapes, of_notes])


def _peaks(spectrum: np.ndarray) -> np.ndarray:
    return np.maximum(spectrum - np.convolve(spectrum, np.ones(7) / 7, "same"), 0)


def _unit(rows: np.ndarray) -> np.ndarray:
    return rows / (np.linalg.norm(rows, axis=1, keepdims=True) + 1e-9)


def _with_harmonics(keys: np.ndarray) -> np.ndarray:
    """The compressed spectrum that these keys would give."""
    power = np.zeros_like(keys)
    for number, step in enumerate(_HARMONIC_STEPS, 1):
        power[:, step:] += keys[:, : keys.shape[1] - step] * number ** (-2 * _HARMONIC_DECAY)
    return np.sqrt(power)


def _best_path(scores: np.ndarray) -> list[int]:
    """A choice for each stroke. Changing costs a little, so a chord is not refingered for noise."""
    totals = scores  # summed in place
    for row in range(1, len(totals)):
        totals[row] += np.maximum(totals[row - 1], totals[row - 1].max() - _TRANSITION_COST)
    path = [int(totals[-1].argmax())]
    for row in totals[-2::-1]:
        stays = row[path[-1]] >= row.max() - _TRANSITION_COST
        path.append(path[-1] if stays else int(row.argmax()))
    return path[::-1]


def _outside(notes: Sequence[Note], strummed: Sequence[Stroke]) -> list[Note]:
    """The notes that start outside the strummed strokes, each damped by the next strum."""
    starts = np.array([*(stroke.start for stroke in strummed), np.inf])
    kept = []
    for note in notes:
        following = int(np.searchsorted(starts, note.start + 0.04))
        if following == 0 or note.start + 0.04 >= strummed[following - 1].end:
            kept.append(note._replace(end=min(note.end, float(starts[following]))))
    return kept
