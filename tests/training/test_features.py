import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from f0forge import InputError, open_dataset
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dataset.reader import Patch
from f0forge_pipeline.dsp.features import Features
from f0forge_pipeline.dsp.salience import salience_target
from f0forge_training.fitting.augment import augment
from support import cents, tone

SPECTRA, CQT = Features("spectra"), Features("cqt", (1.0,))


def sine(hz, seconds=0.5):
    return np.sin(2 * np.pi * hz * np.arange(int(seconds * 22050)) / 22050).astype(np.float32)


@given(hz=st.floats(60, 7000), level=st.floats(1e-3, 10))
def test_spectra_draw_a_sine_at_its_pitch_whatever_its_level(hz, level):
    frame = SPECTRA.reader(sine(hz) * np.float32(level))(20, 21)[:, :, 0]
    assert cents(SPECTRA.frequencies[0, frame.argmax(axis=1)], hz).max() < 15
    assert frame.max(axis=1) == pytest.approx(1 - 6 / 80, abs=0.025)


@given(start=st.integers(0, 42), length=st.integers(1, 30))
def test_any_stretch_of_spectra_is_that_of_the_whole(start, length):
    read, stop = SPECTRA.reader(tone(220, 0.3, start=0.2, sr=22050)), min(start + length, 44)
    assert read(start, stop) == pytest.approx(read(0, 44)[:, :, start:stop], abs=1e-4)


def test_the_cqt_has_24_bins_to_the_octave():
    features = CQT.reader(sine(32.7 * 2 ** (100 / 24)))(0, 44)
    assert features.shape == (1, 168, 44) and features[0, :, 22].argmax() == 100


@given(seed=st.integers(0, 10**6))
def test_augmented_targets_stay_on_their_sound(seed):
    hz = np.repeat([220.0, 330.0], 12)[:, None]
    targets = salience_target(hz)[None] / np.float32(255)
    features = np.pad(0.7 * targets, [(0, 0), (2, 113), (0, 0)]).repeat(3, axis=0)
    patch = Patch(features, targets, np.ones(1), "", "", 0)
    varied = augment(patch, 20, SPECTRA, np.random.default_rng(seed))
    assert (
        varied.features.shape == (3, 475, 20)
        and 0 <= varied.features.min() < varied.features.max() <= 1
    )
    marks = varied.targets[0].argmax(axis=0)
    heard = varied.features[0, 2:][marks[:, None] + np.arange(-9, 10), np.arange(20)[:, None]]
    assert (heard.argmax(axis=1) == 9).all()


def test_other_features_are_made_once_from_the_mixes(small, tmp_path):
    shutil.copytree(small / "build/shards", tmp_path / "shards")
    dataset = open_dataset(tmp_path).of_mixes(["orig"])
    with pytest.raises(InputError, match=r"orig\.flac: is absent.*spectra"):
        dataset.with_features(SPECTRA)
    (tmp_path / "mixes").symlink_to(small / "build/mixes")
    dataset.with_features(SPECTRA)
    (tmp_path / "mixes").unlink()
    assert {entry.name for entry in tmp_path.glob("[!.]*")} == {"shards"}
    patch = next(dataset.with_features(SPECTRA).patches(frames=30, balance="time"))
    y = read_audio(small / "build/mixes" / patch.track / "orig.flac", sr=22050)
    assert patch.features == pytest.approx(
        SPECTRA.reader(y)(patch.start, patch.start + 30), abs=0.003
    )
