"""Guitars, effects and noises keep to their labels."""

import numpy as np
import pytest
import scipy
from hypothesis import given, settings
from hypothesis import strategies as st

from f0forge import pyin
from f0forge_pipeline.config.params import BuildParams
from f0forge_pipeline.generation import effects
from f0forge_pipeline.generation.bars import draw_bars
from f0forge_pipeline.generation.guitar_playing import guitar
from f0forge_pipeline.generation.noise import mains_hum
from f0forge_pipeline.generation.parts import Part
from f0forge_pipeline.generation.plucked import pluck
from f0forge_pipeline.grid import SR, midi_to_hz
from f0forge_pipeline.labels.types import Known, Note, Pitches
from f0forge_pipeline.transcription.fretboard import can_hold
from f0forge_pipeline.transcription.voicings import read_voicings
from support import cents, tone

VOICINGS = read_voicings(BuildParams().transcribe.voicings)
RNGS = st.integers(0, 10**6).map(np.random.default_rng)


def strongest_hz(y, around):
    power = np.abs(scipy.fft.rfft(y * np.hanning(len(y)), 8 * SR))
    low, high = round(8 * around * 0.8), round(8 * around * 1.25)
    return (low + power[low:high].argmax()) / 8


@settings(max_examples=20)
@given(rng=RNGS, power=st.booleans())
def test_one_hand_can_hold_whatever_a_guitar_rings_at_once(rng, power):
    notes = guitar(draw_bars(12, rng, tempo=(60, 160)), VOICINGS, rng, power=power)
    for moment in (note.start + 0.04 for note in notes):
        ringing = [note.midi for note in notes if note.start <= moment < note.end]
        assert can_hold(tuple(sorted(ringing)))


@settings(max_examples=15)
@given(rng=RNGS, midi=st.floats(40, 84))
def test_a_plucked_note_is_in_tune_and_sounds_only_while_it_is_held(rng, midi):
    y = pluck([Note(0.2, 0.7, midi)], SR, rng)
    hz = midi_to_hz(midi)
    assert cents(strongest_hz(y[int(0.3 * SR) : int(0.7 * SR)], hz), hz) < 30
    assert not y[: int(0.199 * SR)].any() and not y[int(0.77 * SR) :].any()


@pytest.mark.parametrize("effect", sorted(effects._VOICE))
def test_an_effect_changes_a_voice_but_not_its_pitch(effect, monkeypatch):
    monkeypatch.setattr(effects, "_VOICE", {effect: 1})
    y = tone(220, 1, sr=SR) * np.linspace(0.2, 1, SR, dtype=np.float32)
    voice = Part(y, Known(Pitches.from_line(np.full(87, 220.0))), ("singer",))
    changed = effects.with_part_effects(voice, np.random.default_rng(0)).y
    assert np.corrcoef(y, changed)[0, 1] < 0.999
    assert cents(strongest_hz(changed, 220), 220) < 25


def test_a_lossy_file_moves_nothing_in_time(monkeypatch):
    monkeypatch.setattr(effects, "_MIX", {"encoded": 1})
    y = 0.05 * np.random.default_rng(0).standard_normal(SR, np.float32)
    encoded = effects.with_mix_effects(y, np.random.default_rng(0))
    assert 0.5 < np.corrcoef(y, encoded)[0, 1] < 0.999


def test_hum_is_at_a_mains_frequency():
    hums = (mains_hum(SR, np.random.default_rng(seed)) for seed in range(6))
    heard = {round(np.nanmedian(pyin(y, sr=SR, fmin=40, fmax=80)[0])) for y in hums}
    assert heard == {50, 60}
