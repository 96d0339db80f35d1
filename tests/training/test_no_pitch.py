"""The shipped model hears no pitch in noise."""

import numpy as np
import pytest

from f0forge import predict
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.grid import SR
from support import SHARED, needs_shared


def most_pitched_share(y):
    shares = []
    for estimate in predict(y).values():
        hz = estimate.pitches.reshape(len(estimate.pitches), -1)
        shares.append((hz > 0).any(axis=1).mean())
    return max(shares)


@pytest.mark.parametrize("exponent", [0, 1], ids=["white", "pink"])
def test_noise_has_no_pitch(exponent):
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(4 * SR))
    y = np.fft.irfft(spectrum / np.arange(1, len(spectrum) + 1) ** (exponent / 2))
    assert most_pitched_share(0.03 * y / y.std()) <= 0.02


@needs_shared
@pytest.mark.parametrize("name", ["pink", "hum60_-80dB"])
def test_the_reported_files_have_no_pitch(name):
    y = read_audio(SHARED.parent / "failing" / "not-music" / f"{name}.flac", sr=SR)
    assert most_pitched_share(y) <= 0.02
