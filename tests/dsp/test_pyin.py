import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import f0forge
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dsp.safe_librosa import librosa
from support import SHARED, SR, cents, needs_shared, tone


def agreement(y, **settings):
    (f0, voiced, chance), reference = f0forge.pyin(y, **settings), librosa.pyin(y, **settings)
    assert chance == pytest.approx(reference[2], abs=0.05)
    return np.mean((~voiced & ~reference[1]) | (cents(f0, reference[0]) < 10.01))


@pytest.mark.parametrize("hop_length", [256, None])
def test_it_agrees_with_librosa(small, hop_length):
    y = read_audio(small / "demo/Band01_Song/voice.flac", sr=22050)
    assert agreement(y, sr=22050, fmin=100, fmax=800, hop_length=hop_length) >= 0.99


@needs_shared
def test_it_agrees_with_librosa_on_a_real_voice():
    stems = SHARED / "medleydb/Audio/MusicDelta_Hendrix/MusicDelta_Hendrix_STEMS"
    y = read_audio(stems / "MusicDelta_Hendrix_STEM_04.flac")[3 * SR : 5 * SR]
    assert agreement(y, sr=SR, fmin=32.7, fmax=2093, frame_length=8192, hop_length=256) >= 0.99


@given(hz=st.floats(31, 1500))
def test_it_finds_a_tone_and_the_silence_around_it(hz):
    y = tone(hz, 0.6, start=0.3, length=1.2)
    f0, voiced, _ = f0forge.pyin(y, sr=SR, fmin=27.5, fmax=2093, frame_length=8192, hop_length=512)
    assert cents(f0[42:62], hz).max() < 15
    assert not voiced[:15].any() and np.isnan(f0[-15:]).all()


def test_a_frame_too_short_for_fmin_names_one_that_works():
    with pytest.raises(f0forge.InputError, match="2942 or more"):
        f0forge.pyin(np.ones(9000), sr=SR, fmin=30, fmax=500, frame_length=1024)
