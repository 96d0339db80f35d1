import numpy as np
import scipy
from hypothesis import given
from hypothesis import strategies as st

from f0forge_pipeline.dsp.filters import convolve, high_pass


def noise(length):
    return np.random.default_rng(length).standard_normal(length).astype(np.float32)


@given(st.integers(1, 200_000), st.integers(1, 20_000))
def test_convolution_is_scipys(length, n_taps):
    y, response = noise(length), noise(n_taps) / np.sqrt(n_taps)
    expected = scipy.signal.fftconvolve(y.astype(float), response)[:length]
    assert np.abs(convolve(y, response) - expected).max() < 1e-4


@given(st.floats(10, 5000), st.sampled_from([22050, 44100]))
def test_the_high_pass_is_scipys(hz, sr):
    expected = scipy.signal.lfilter(*scipy.signal.butter(1, hz, "highpass", fs=sr), noise(5000))
    assert np.abs(high_pass(noise(5000), hz, sr=sr) - expected).max() < 1e-5
