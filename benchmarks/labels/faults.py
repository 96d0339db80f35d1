"""Plants faults in real stems and their labels, for the audit to find."""

from collections.abc import Iterator
from typing import NamedTuple

import librosa
import numpy as np
import scipy.signal
import soxr

from f0forge_pipeline.audit.bleed import leaked_share, sketch
from f0forge_pipeline.audit.findings import Finding
from f0forge_pipeline.audit.stem import audit_stem
from f0forge_pipeline.config.params import AnnotateParams, AuditLimits
from f0forge_pipeline.dsp.levels import apply_gains
from f0forge_pipeline.grid import AUDIO_SR, SR, fit_length, frame_count
from f0forge_pipeline.labels.types import Pitches
from f0forge_pipeline.transcription.monophonic import track_line
from material import Take

SHARE = 0.3  # of the labelled frames that a fault touches


class Case(NamedTuple):
    fault: str
    y: np.ndarray
    pitches: Pitches


def cases(take: Take, other: np.ndarray, rng: np.random.Generator) -> Iterator[Case]:
    """``other`` is another part of the same song. Faults in the audio are tracked anew."""
    y, n_frames = take.y, frame_count(len(take.y))

    def tracked(sound: np.ndarray) -> Pitches:
        return track_line(sound, take.instrument, AnnotateParams())

    own = tracked(y)
    yield Case("clean", y, own)
    if take.reference:
        yield Case("clean", y, take.reference)
    hz = (take.reference or own).line()
    voiced = np.flatnonzero(hz)
    first = rng.integers(round((1 - SHARE) * len(voiced)))
    part = np.isin(np.arange(n_frames), voiced[first : first + round(SHARE * len(voiced))])
    yield Case("absent", apply_gains(y, 1.0 - part), Pitches.from_line(hz))
    yield Case("unlabelled", y, Pitches.from_line(hz * ~part))
    yield Case("octave", y, Pitches.from_line(hz * np.where(part, rng.choice([0.5, 2]), 1)))
    yield Case("shift", y, Pitches.from_line(hz).delayed(rng.choice([-1, 1]) * rng.integers(6, 20)))

    # A second voice, a third to a sixth above and in time with the first.
    steps = rng.choice([3, 4, 5, 7, 8, 9])
    chord = y + 0.8 * librosa.effects.pitch_shift(y, sr=AUDIO_SR, n_steps=steps, n_fft=4096)
    yield Case("chords", chord, tracked(chord))

    # From across a room, 10 to 20 dB down.
    room = 0.02 * rng.standard_normal(4000) * np.exp(-np.arange(4000) / 1000)
    room[0] = 1
    leak = scipy.signal.fftconvolve(other, np.pad(room, (rng.integers(50, 500), 0)))
    leak = fit_length(leak, len(y)).astype(np.float32)
    leaky = y + leak * np.float32(y.std() / leak.std() * 10 ** (-rng.uniform(10, 20) / 20))
    yield Case("bleed", leaky, tracked(leaky))


def audit(case: Case, take: Take, other: np.ndarray) -> Finding:
    y, other = (soxr.resample(each, AUDIO_SR, SR) for each in (case.y, other))
    leak = leaked_share(sketch(y, len(y)), sketch(other[: len(y)], len(y)))
    return audit_stem(y, take.instrument, case.pitches, {"other": leak}, AuditLimits())
