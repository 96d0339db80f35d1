"""The pitch line of a monophonic stem."""

from typing import NamedTuple

import numpy as np
import scipy
import soxr

from f0forge_pipeline.config.params import AnnotateParams
from f0forge_pipeline.dsp.levels import frame_power, is_silent, sounding_frames, to_db
from f0forge_pipeline.dsp.pyin import pyin
from f0forge_pipeline.dsp.spectra import reshape_spectrum
from f0forge_pipeline.grid import (
    AUDIO_HOP,
    AUDIO_SR,
    FMIN,
    HOP,
    SR,
    fit_length,
    frame_count,
    midi_to_hz,
)
from f0forge_pipeline.instruments.taxonomy import Instrument
from f0forge_pipeline.labels.types import Pitches, runs
from f0forge_pipeline.transcription.mending import (
    mend_changes,
    mend_octaves,
    mend_voicing,
    trim_releases,
)

_PAPER = {"sr": AUDIO_SR, "fmin": FMIN, "fmax": 2093.0, "frame_length": 8192, "hop_length": 256}
_BASS_BELOW_HZ = 45


class _Setting(NamedTuple):
    """The window in samples at SR, and how the spectrum is reshaped before tracking."""

    window: int
    band: tuple[float, float] | None = None
    exponent: float = 1


_VOICE = _Setting(832)
# The body's thump lies below a bass's harmonics, and a stiff string's upper partials are sharp.
_BASS = _Setting(2048, band=(150, 1000))
# A bassoon can put nearly all its power into one overtone, which would pass for the pitch.
_OTHER = _Setting(1024, band=(0, 3000), exponent=0.6)


def track_as_paper(y: np.ndarray, activity: np.ndarray, params: AnnotateParams) -> Pitches:
    """One long window for every instrument, less the frames in which the stem is not active."""
    hz = _pyin(y, params, _PAPER)[:: AUDIO_HOP // 256]
    return Pitches.from_line(hz).only(activity >= params.activity_threshold)


def track_line(y: np.ndarray, instrument: Instrument, params: AnnotateParams) -> Pitches:
    """pYIN with the instrument's own range and window, mended."""
    n_frames, (fmin, fmax) = frame_count(len(y)), midi_to_hz(instrument.notes).tolist()
    if is_silent(y):
        return Pitches.union([], n_frames)
    is_voice = instrument.task == "vocal"
    if is_voice:
        setting = _VOICE
    elif fmin < _BASS_BELOW_HZ:
        setting = _BASS
    else:
        setting = _OTHER
    level = to_db(frame_power(y, seconds=max(0.03, 1.5 / fmin)))
    y = fit_length(soxr.resample(y, AUDIO_SR, SR), max(1, len(y) * SR // AUDIO_SR))
    stretches = runs(sounding_frames(y))
    if setting.band:
        band = (setting.band[0], max(setting.band[1], 2 * fmax))
        y = reshape_spectrum(y, sr=SR, size=setting.window, band=band, exponent=setting.exponent)
    limits = {"fmin": fmin, "fmax": fmax, "frame_length": setting.window}
    hz = np.zeros(frame_count(len(y), sr=SR))
    for start, stop in stretches:
        found = _pyin(y[start * HOP : stop * HOP], params, {"sr": SR, "hop_length": HOP, **limits})
        hz[start:stop] = found[: stop - start]
    hz = mend_octaves(y, hz, fmax)
    if is_voice:  # it really does glide from note to note, and fade out
        return Pitches.from_line(scipy.ndimage.median_filter(mend_voicing(y, hz, level), 3))
    hz = mend_changes(y, hz)
    hz = mend_voicing(y, hz, level)
    return Pitches.from_line(trim_releases(hz, level))


def _pyin(y: np.ndarray, params: AnnotateParams, settings: dict) -> np.ndarray:
    if params.backend == "librosa":
        from f0forge_pipeline.dsp.safe_librosa import librosa

        return np.nan_to_num(librosa.pyin(y, **settings)[0])
    return np.nan_to_num(pyin(y, **settings)[0])
