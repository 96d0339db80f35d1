import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import f0forge
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dsp.salience import salience_target
from f0forge_pipeline.grid import HOP, SR, bins_to_hz, frame_count
from support import SHARED, needs_shared, tone


def mean_error_db(y, **options):
    fast, reference = (f0forge.hcqt(y, backend=name, **options) for name in ("fast", "librosa"))
    return 80 * np.abs(fast - reference)[reference > 0.25].mean()


def test_each_harmonic_peaks_in_the_bin_of_the_fundamental():
    features = f0forge.hcqt(tone(bins_to_hz(165), 2, sr=SR))
    assert features.dtype == np.float32
    assert features.shape == (5, 360, 173)
    assert features.min() == 0 and features.max() == pytest.approx(1)
    assert (features[:, 150:180, 86].argmax(axis=1) == 15).all()


def test_it_agrees_with_librosa_on_the_demo(small):
    y = read_audio(small / "demo/Band01_Song/mix.flac", sr=SR)
    assert mean_error_db(y, harmonics=(0.5, 1, 3)) < 0.3


@needs_shared
def test_it_agrees_with_librosa_on_a_real_mix():
    y = read_audio(SHARED / "medleydb/Audio/MusicDelta_Hendrix/MusicDelta_Hendrix_MIX.flac", sr=SR)
    assert mean_error_db(y) < 0.2


@given(hops=st.integers(0, 900), extra=st.integers(-1, 1), sr=st.sampled_from([22050, 44100]))
def test_frames_come_from_the_sample_count(hops, extra, sr):
    n_samples = max(1, hops * HOP * sr // SR + extra)
    features = f0forge.hcqt(np.ones(n_samples), sr=sr, harmonics=(4,))
    assert features.shape == (1, 360, frame_count(n_samples, sr=sr))


def test_blocks_leave_no_seam():
    features = f0forge.hcqt(np.sin(2 * np.pi * 440 * np.arange(40 * SR) / SR), harmonics=(1,))
    assert np.ptp(features[0, 225, 200:-200]) < 1e-3


def test_a_tone_at_minute_59_is_in_its_own_frame():
    y = tone(1760, 0.05, start=59 * 60 - 0.025, length=3541, sr=SR)
    frame = f0forge.hcqt(y, harmonics=(1,))[0, 345].argmax()
    assert frame * HOP / SR == pytest.approx(59 * 60, abs=HOP / SR)


def test_silence_stays_at_zero():
    assert not f0forge.hcqt(np.zeros(5000)).any()


@pytest.mark.parametrize("y", [[], [np.nan] * 9, np.zeros((2, 99))])
def test_bad_samples_are_refused(y):
    with pytest.raises(f0forge.InputError):
        f0forge.hcqt(y)


def test_a_target_is_a_gaussian_of_one_bin():
    target = salience_target(bins_to_hz([[100]]))[:, 0] / 255
    assert target[100:105] == pytest.approx([1, 0.607, 0.135, 0.011, 0], abs=0.003)
    assert target[96:100] == pytest.approx(target[104:100:-1])


def test_a_pitch_outside_the_grid_is_not_put_in_an_edge_bin():
    assert not salience_target(np.array([[30.9, 2200.0]])).any()
