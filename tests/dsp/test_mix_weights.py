import numpy as np
import pytest
import scipy.signal
from hypothesis import given, settings
from hypothesis import strategies as st

import f0forge
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dsp.mix_weights import fit_mix
from support import SR

GAINS = np.array([0.5, 1.4, 0.8, 0.3, 1.0])


@pytest.fixture(scope="module")
def stems(small):
    parts = ("voice", "bass", "piano", "guitar", "drums")
    return np.array([read_audio(small / f"demo/Band01_Song/{part}.flac") for part in parts])


def error_db(gains, truth=GAINS):
    return np.abs(20 * np.log10(gains / truth)).max()


@settings(max_examples=8)
@given(gains=st.lists(st.floats(0.1, 3), min_size=5, max_size=5), delay=st.integers(-2500, 2500))
def test_gains_and_delay_are_recovered(stems, gains, delay):
    stems = np.pad(stems, [(0, 0), (2500, 2500)])  # so that a delay cuts no sound off the mix
    fit = fit_mix(stems, np.roll(np.float32(gains) @ stems, delay), sr=SR)
    assert fit.delay == delay
    assert error_db(fit.gains, gains) < 0.05
    assert fit.explained > 0.99


def test_gains_survive_an_all_pass_filter(stems):
    mix = scipy.signal.lfilter([0.9, -1.88, 1], [1, -1.88, 0.9], GAINS @ stems)
    assert error_db(f0forge.mix_weights(stems, mix, sr=SR)) < 0.2


def test_gains_survive_a_compressor(stems):
    mix = GAINS @ stems
    level = np.sqrt(scipy.signal.lfilter([0.001], [1, -0.999], mix**2))
    squeezed = mix * np.maximum(level / mix.std(), 1) ** -0.75
    assert error_db(f0forge.mix_weights(stems, squeezed * mix.std() / squeezed.std(), sr=SR)) < 1


def test_the_papers_method_is_exact_for_stems_that_take_turns(stems):
    turns = stems * (np.arange(stems.shape[1]) // 4000 % 5 == np.arange(5)[:, None])
    assert (
        error_db(fit_mix(turns, np.float32(GAINS @ turns), sr=SR, method="absolute").gains) < 0.01
    )


def test_a_stem_given_twice_shares_its_gain(stems, caplog):
    gains = f0forge.mix_weights(stems[[0, 1, 2, 3, 4, 1]], GAINS @ stems, sr=SR)
    assert gains[1] + gains[5] == pytest.approx(GAINS[1], rel=0.01)
    assert "same audio" in caplog.text


def test_silence_gives_finite_gains(stems):
    gains = f0forge.mix_weights(np.array([stems[0], 0 * stems[0]]), 2 * stems[0], sr=SR)
    assert gains == pytest.approx([2, 0], abs=1e-3)
    assert not f0forge.mix_weights(stems, 0 * stems[0], sr=SR).any()


def test_an_absent_stem_lowers_what_is_explained(stems):
    assert fit_mix(stems[[0, 2, 3, 4]], np.float32(GAINS @ stems), sr=SR).explained < 0.8
