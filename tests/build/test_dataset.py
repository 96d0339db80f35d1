import shutil
from collections import Counter
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import f0forge
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dataset.shard import dequantise


@pytest.fixture(scope="module")
def dataset(small):
    return f0forge.open_dataset(small / "build")


def test_stored_features_are_the_hcqt_of_the_mix_to_within_half_a_step(small, dataset):
    example = dataset.examples()[0]
    y = read_audio(small / "build/mixes" / example.track / f"{example.mix}.flac", sr=22050)
    assert np.abs(dataset.read(example).features - f0forge.hcqt(y)).max() < 0.51 / 255


def test_a_patch_is_the_stretch_that_it_says(dataset):
    examples = {(each.track, each.mix): each for each in dataset.examples("train")}
    for patch in islice(dataset.patches(tasks=["guitar", "bass"], frames=70), 30):
        example = examples[patch.track, patch.mix]
        whole = dataset.read(example, patch.start, patch.start + 70)
        assert patch.features.shape == (5, 360, 70)
        assert np.array_equal(patch.features, whole.features)
        assert np.array_equal(patch.targets, whole.targets[[5, 2]])
        assert np.array_equal(patch.mask, whole.mask[[5, 2]])
        assert patch.weights.tolist() == patch.mask.all(axis=(1, 2)).tolist()


def test_each_task_gets_its_turn_from_the_mixes_that_can_teach_it(dataset):
    patches = list(islice(dataset.patches(), 600))
    turns = {task: patches[i::6] for i, task in enumerate(dataset.tasks)}
    mixes = {task: {patch.mix for patch in turn} for task, turn in turns.items()}
    assert mixes["multif0"] == {"orig", "rmx", "rmx-p", "rmx-pg"}
    assert mixes["piano"] == {"orig", "rmx-p", "rmx-pg"}
    assert mixes["guitar"] == {"orig", "rmx-pg"}
    assert max(Counter((p.track, p.mix, p.start) for p in patches).values()) < 5


def test_the_seed_decides_the_patches(dataset):
    a, b, c = ([p.start for p in islice(dataset.patches(seed=seed), 9)] for seed in (1, 1, 2))
    assert a == b != c


def test_a_patch_longer_than_its_mix_is_padded(dataset):
    patch = next(dataset.patches(frames=1000))
    assert patch.features[:, :, :600].any() and not patch.features[:, :, 610:].any()


@pytest.mark.parametrize(
    "harm", [lambda file: file.unlink(), lambda file: file.write_bytes(b"x" * 999)]
)
def test_a_damaged_shard_is_named(small, tmp_path, harm):
    shards = shutil.copytree(small / "build/shards", tmp_path / "shards")
    harm(shards / "Band01_Song/orig/c/0/0/0")
    dataset = f0forge.open_dataset(shards)
    with pytest.raises(f0forge.InputError, match="Band01_Song: this shard is damaged"):
        dataset.read(dataset.examples()[0])


@pytest.mark.parametrize("balance", ["tasks", "time"])
def test_repeated_tracks_are_drawn_more_often(dataset, balance):
    repeated = dataset.with_repeats({"Band01*": 9, "*": 1})
    stream = repeated.patches(tasks=["bass"], frames=1, balance=balance)
    assert 0.8 < np.mean([next(stream).track == "Band01_Song" for _ in range(200)]) < 0.97
    assert repeated.examples("validate") == dataset.examples("validate")
    with pytest.raises(f0forge.InputError, match="no training track or artist is 'Band04_Song'"):
        dataset.with_repeats({"Band04_Song": 2})


@given(start=st.integers(0, 40), n_frames=st.integers(0, 60))
def test_any_stretch_is_dequantised_exactly(start, n_frames):
    planes, rows = (
        np.random.default_rng(0).integers(0, 256, (3, 4, 100), np.uint8),
        np.array([2, 0]),
    )
    wanted = planes[rows, :, start : start + n_frames] * np.float32(1 / 255)
    assert np.array_equal(dequantise(planes, rows, start, n_frames), wanted)
