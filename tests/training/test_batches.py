"""Batches, from shards that hold a few notes whose sound, pitches and onsets all agree."""

import multiprocessing
import shutil
from collections import Counter
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from f0forge import InputError, open_dataset
from f0forge_pipeline.corpus.manifest import Track
from f0forge_pipeline.dataset.index import write_index
from f0forge_pipeline.dataset.sampling import draw_evenly, draw_in_passes, draw_patches
from f0forge_pipeline.dataset.shard import ShardWriter
from f0forge_pipeline.dsp.salience import salience_target
from f0forge_pipeline.grid import FRAME_SECONDS, midi_to_hz
from f0forge_pipeline.labels.types import Known, Missing, Note, Pitches, Unknown
from f0forge_pipeline.names import TASKS
from f0forge_training.fitting.array_pool import ArrayPool
from f0forge_training.fitting.augment import augment
from f0forge_training.fitting.batches import Batches
from f0forge_training.fitting.onset_targets import UNKNOWN
from f0forge_training.params import TrainParams
from f0forge_training.plan import make_plan

LENGTHS = {"long": 1100, "short": 300, "tiny": 30, "held-out": 200}
NOTE_FRAMES, UNKNOWN_FRAMES = 20, slice(100, 140)
PIANO, BASS, VOCAL, GUITAR = range(4)  # their rows in the plan's batches


def labels_of(n_frames):
    """The piano changes key every NOTE_FRAMES. The bass has one note, and is unknown for a while.
    The vocal has the piano's pitches and no notes. The guitar is missing.
    """
    keys = 50 + 7 * (np.arange(n_frames) // NOTE_FRAMES % 5)
    pitches = Pitches(midi_to_hz(keys)[:, None].astype(np.float32))
    notes = tuple(
        Note(frame * FRAME_SECONDS, (frame + NOTE_FRAMES) * FRAME_SECONDS, int(keys[frame]), 90)
        for frame in range(0, n_frames, NOTE_FRAMES)
    )
    unknown = (Unknown(UNKNOWN_FRAMES.start * FRAME_SECONDS, UNKNOWN_FRAMES.stop * FRAME_SECONDS),)
    return dict.fromkeys(TASKS, Missing("")) | {
        "piano": Known(pitches, notes=notes),
        "bass": Known(
            Pitches.union([], n_frames),
            notes=notes[:1],
            unknown=unknown if n_frames > UNKNOWN_FRAMES.stop else (),
        ),
        "vocal": Known(pitches),
    }


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    folder, tracks = tmp_path_factory.mktemp("shards"), []
    for name, n_frames in LENGTHS.items():
        labels = labels_of(n_frames)
        features = salience_target(labels["piano"].pitches.hz)[None] // 4 * 3
        with ShardWriter(folder / name, [1]) as shard:
            shard.add("orig", features, labels)
        split = "validate" if name == "held-out" else "train"
        tracks.append(Track(id=name, split=split, mix=folder / f"{name}.wav"))
    write_index(folder, tracks, dict.fromkeys(LENGTHS, ""), harmonics=[1], credits=[])
    return open_dataset(folder)


def plan_for(dataset, **changes):
    params = TrainParams(
        tasks=("piano", "bass", "vocal", "guitar"),
        batch_size=4,
        patch_frames=64,
        validation_steps=2,
        balance="time",
        augment=True,
    )
    plan = make_plan(dataset, params.model_copy(update={"tasks": params.tasks[:3]}))
    return plan.model_copy(update={"tasks": params.tasks, "onsets": True} | changes)


def first_batches(dataset, seed, count=1, **changes):
    return list(
        islice(Batches(dataset, plan_for(dataset, **changes), "train").stream([seed]), count)
    )


def as_patches(batch):
    return [{name: array[i] for name, array in batch.items()} for i in range(len(batch["weights"]))]


@given(seed=st.integers(0, 10**6))
def test_an_onset_stays_on_its_note_under_every_augmentation(dataset, seed):
    for patch in as_patches(first_batches(dataset, seed)[0]):
        targets, onsets = patch["targets"][PIANO], patch["onsets"][PIANO]
        bins, sounds = targets.argmax(axis=0), targets.any(axis=0)
        heard = patch["features"][0][bins[:, None] + np.arange(-9, 10), np.arange(64)[:, None]]
        assert (heard.argmax(axis=1) == 9)[sounds].mean() > 0.9  # a steep filter may bury it
        starts = [frame for frame in np.flatnonzero(np.diff(bins)) + 1 if sounds[frame]]
        assert starts
        for frame in starts:
            steps = slice(max(frame // 2 - 1, 0), frame // 2 + 2)
            assert onsets[round(bins[frame] / 5), steps].max() == 1 or not 1 < frame < 62
        for semitone, step in np.argwhere(onsets[:, 2:-2] == 1) + np.array([0, 2]):
            near = [frame for frame in starts if abs(frame - 2 * step) <= 2]
            assert near and abs(bins[near[0]] - 5 * semitone) <= 2


@given(seed=st.integers(0, 10**6))
def test_unknown_stays_unknown(dataset, seed):
    for patch in as_patches(first_batches(dataset, seed)[0]):
        mask, onsets = patch["mask"], patch["onsets"]
        assert mask[[PIANO, VOCAL]].all() and not mask[GUITAR].any()
        assert patch["weights"].tolist() == [1, mask[BASS].any(), 1, 0]
        if patch["targets"][PIANO].any(axis=0).all():  # not past the end of its mix
            assert (onsets[[VOCAL, GUITAR]] == UNKNOWN).all() and (onsets[PIANO] >= 0).all()
        unknown_steps = ~mask[BASS].all(axis=0).reshape(-1, 2).all(axis=1)
        assert (onsets[BASS][:, unknown_steps] == UNKNOWN).all()
        assert (onsets[BASS] == UNKNOWN).any(axis=0).sum() <= unknown_steps.sum() + 1


@pytest.mark.parametrize("balance", ["tasks", "time"])
def test_a_batch_holds_what_augment_makes_of_the_patches(dataset, balance):
    plan, n_partial = plan_for(dataset, balance=balance), 0
    options = {"frames": 77, "seed": [5], "balance": balance, "onsets": True, "in_passes": True}
    draws, rows = dataset.draws("train", plan.tasks, **options), list(map(TASKS.index, plan.tasks))
    for number, batch in enumerate(first_batches(dataset, 5, 12, balance=balance)):
        rng = np.random.default_rng([5, 1, number])
        for found, drawn in zip(as_patches(batch), draws, strict=False):
            patch = drawn.planes.result().patch(drawn.offset, 77, np.array(rows))
            wanted = augment(patch, 64, plan.features, rng)
            assert np.abs(found["features"] - wanted.features).max() < 1e-6
            assert np.array_equal(found["targets"], wanted.targets)
            assert np.array_equal(found["mask"], wanted.mask)
            for task, row, frame in np.argwhere(wanted.onsets):
                assert found["onsets"][task, round(row / 5), frame // 2] == 1
            n_partial += 0 < wanted.mask[BASS].mean() < 1
    assert n_partial


def test_the_seed_decides_the_stream_whatever_the_number_of_cores(dataset, monkeypatch):
    streams = []
    for seed, cores in ((1, "1"), (1, "5"), (2, "5")):
        monkeypatch.setenv("OMP_NUM_THREADS", cores)
        batches = first_batches(dataset, seed, 8)
        streams.append(b"".join(each.tobytes() for batch in batches for each in batch.values()))
    assert streams[0] == streams[1] != streams[2]


def test_passes_draw_each_start_as_often_as_single_reads_do(dataset):
    shares = []
    for draw in (draw_evenly, draw_in_passes):
        rng = np.random.default_rng(0)
        drawn = islice(draw(dataset.examples("train"), ["piano"], lambda *_: 0, 64, rng), 20000)
        shares.append(Counter((each.example.track, each.start // 100) for each in drawn))
    assert shares[0].keys() == shares[1].keys()
    assert all(shares[1][key] == pytest.approx(n, rel=0.2) for key, n in shares[0].items())


def test_reading_ahead_keeps_the_order_of_the_patches(dataset):
    rng = np.random.default_rng(3)
    plain = draw_patches(dataset.examples("train"), ["piano"], lambda *_: 0, 8, rng)
    patches = dataset.patches(tasks=["piano"], frames=8, seed=3)
    for patch, drawn in islice(zip(patches, plain, strict=True), 400):
        assert (patch.track, patch.start) == (drawn.example.track, drawn.start)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_stream_goes_on_in_a_forked_process(dataset):
    patches = dataset.patches(frames=8, balance="time")
    assert len(list(islice(patches, 20))) == 20
    child = multiprocessing.get_context("fork").Process(target=lambda: list(islice(patches, 60)))
    child.start()
    child.join(30)
    child.kill()
    assert child.exitcode == 0


def test_streams_unpack_as_three_arrays_with_no_weight_for_a_partly_unknown_task(dataset):
    import tensorflow as tf

    from f0forge_training.fitting.stream import Streams

    plan, strategy = plan_for(dataset, batch_size=16), tf.distribute.get_strategy()
    features, targets, weights = next(Streams(dataset, plan, strategy).training(0))
    whole = next(Streams(dataset, plan, strategy, masks=True).training(0))
    assert np.array_equal(features, whole["features"]) and np.array_equal(targets, whole["targets"])
    assert np.array_equal(weights, np.all(whole["mask"], axis=(2, 3)))
    assert np.sum(weights) < np.sum(whole["weights"])
    validation = Streams(dataset, plan, strategy).validation()
    first, again = ([np.asarray(features) for features, _, _ in validation] for _ in range(2))
    assert len(first) == 2 and np.array_equal(first, again)


def test_a_damaged_shard_is_named_when_its_turn_comes(dataset, tmp_path):
    shards = shutil.copytree(dataset.path, tmp_path / "shards")
    (shards / "short/orig/c/0/0/0").write_bytes(b"x" * 999)
    with pytest.raises(InputError, match="short: this shard is damaged"):
        first_batches(open_dataset(shards), 0, 50)


def test_memory_is_used_again_only_once_no_view_or_tensor_has_it():
    import tensorflow as tf

    pool = ArrayPool((4, 100), np.float32)

    def filled(value):
        array = pool.empty()
        array[:] = value
        return array

    view = filled(-1)[1]
    stream = tf.data.Dataset.range(5).map(lambda n: tf.numpy_function(filled, [n], tf.float32))
    tensors = list(stream)
    assert [set(np.ravel(each)) for each in (view, *tensors)] == [{n} for n in range(-1, 5)]
    del view
    assert (pool.empty() == -1).all()
