"""The only module that uses madmom. Its trained models are licensed CC BY-NC-SA 4.0.

madmom's own chains take one FFT at a time, hold a whole song's spectrogram and run two threads.
Here the same filterbanks and networks get batched FFTs, blocks and one thread.
"""

from functools import cache
from typing import Any

import numpy as np
import scipy

from f0forge_pipeline.dsp.spectra import filtered_spectrogram
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.labels.types import Note, runs

PIANO_FPS = 50
CHORD_FPS = 10
LOWEST_KEY = 21

_ONSET_FPS = 100
_PIANO_CONTEXT = 5
_PIANO_BLOCK = 250
_SILENCE = 0.01  # in the spectrogram: a sine at about -90 dB
_CHROMA_CONTEXT = 7


def piano_activations(y: np.ndarray) -> np.ndarray:
    """(frame, key, 3): how likely each key is to sound, start and end (Kelz et al. 2019)."""
    spectrogram = _spectrogram(y, size=4096, fps=PIANO_FPS, fmin=30, fmax=10000)
    padded = np.pad(spectrogram, [(_PIANO_CONTEXT, _PIANO_CONTEXT), (0, 0)], mode="edge")
    width = 2 * _PIANO_CONTEXT + 1
    of_silence = _piano_block(np.zeros((width, padded.shape[1]), np.float32))
    activations = np.repeat(of_silence, len(spectrogram), axis=0)
    sounding = scipy.ndimage.maximum_filter1d(spectrogram.max(axis=1) > _SILENCE, width)
    # A short rest is cheaper to run through than the context on both its sides.
    sounding |= scipy.ndimage.binary_closing(sounding, np.ones(width))
    for first, last in runs(sounding):
        for start in range(first, last, _PIANO_BLOCK):
            stop = min(start + _PIANO_BLOCK, last)
            activations[start:stop] = _piano_block(padded[start : stop + 2 * _PIANO_CONTEXT])
    return activations


def _piano_block(spectrogram: np.ndarray) -> np.ndarray:
    return np.stack(_network("NOTES_CNN")(spectrogram), axis=-1).reshape(-1, 88, 3)


def adsr_notes(activations: np.ndarray) -> list[Note]:
    """madmom's note tracker, with its default settings."""
    from madmom.features.notes import ADSRNoteTrackingProcessor

    rows = ADSRNoteTrackingProcessor()(activations).tolist()
    return [Note(start, start + length, round(key)) for start, key, length in rows]


def chroma(y: np.ndarray) -> np.ndarray:
    """(frame, pitch class): deep chroma (Korzeniowski and Widmer 2016)."""
    spectrogram = _spectrogram(y, size=8192, fps=CHORD_FPS, fmin=65, fmax=2100)
    padded = np.pad(spectrogram, [(_CHROMA_CONTEXT, _CHROMA_CONTEXT), (0, 0)])
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * _CHROMA_CONTEXT + 1, axis=0)
    flat = windows.transpose(0, 2, 1).reshape(len(spectrogram), -1)
    return np.reshape(_network("CHROMA_DNN")(flat), (-1, 12))


def chords(y: np.ndarray) -> list[tuple[float, float, str]]:
    """Start, end and label of each major or minor chord. ``N`` is no chord."""
    from madmom.features.chords import DeepChromaChordRecognitionProcessor

    segments = DeepChromaChordRecognitionProcessor()(chroma(y))
    return [(float(start), float(end), str(label)) for start, end, label in segments]


def onsets(y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The time and strength of each onset, by SuperFlux (Böck and Widmer 2013)."""
    from madmom.audio.spectrogram import Spectrogram
    from madmom.features.onsets import OnsetPeakPickingProcessor, superflux

    spectrogram = _spectrogram(y, size=2048, fps=_ONSET_FPS, fmin=30, fmax=17000, unit_area=False)
    flux = np.asarray(superflux(spectrogram.view(Spectrogram), diff_frames=1))
    pick = OnsetPeakPickingProcessor(
        threshold=1.1, pre_max=0.01, post_max=0.05, pre_avg=0.15, combine=0.03, fps=_ONSET_FPS
    )
    times = np.asarray(pick(flux))
    return times, flux[np.rint(times * _ONSET_FPS).astype(int)]


def _spectrogram(
    y: np.ndarray, *, size: int, fps: int, fmin: int, fmax: int, unit_area: bool = True
) -> np.ndarray:
    from madmom.audio.filters import LogarithmicFilterbank
    from madmom.audio.stft import fft_frequencies

    bins = fft_frequencies(size // 2, AUDIO_SR)
    filters = LogarithmicFilterbank(bins, 24, fmin=fmin, fmax=fmax, norm_filters=unit_area)
    centres = np.arange(0, len(y), AUDIO_SR // fps)
    return np.log10(1 + filtered_spectrogram(y, centres, np.asarray(filters), size=size))


@cache
def _network(name: str) -> Any:
    import onnxruntime
    from madmom import models
    from madmom.ml.nn import NeuralNetworkEnsemble

    # The converted models declare wrong output shapes, and each call would warn of it.
    onnxruntime.set_default_logger_severity(3)
    return NeuralNetworkEnsemble.load(getattr(models, name), intra_op_num_threads=1)
