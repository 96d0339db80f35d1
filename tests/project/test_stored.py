"""What a release stored opens in every later one. Add a folder for a new version; edit none."""

import json
import shutil

import numpy as np
import onnx
import pytest
import zarr

from f0forge import InputError, open_dataset, predict
from f0forge_pipeline.corpus.manifest import read_manifest
from f0forge_pipeline.grid import hz_to_bins
from f0forge_pipeline.inference.model import load_model
from f0forge_pipeline.labels.read import read_known, read_labels
from f0forge_training.checkpoint import Checkpoint, load_checkpoint
from f0forge_training.experiments.definition import Training
from f0forge_training.params import TrainParams
from f0forge_training.plan import make_plan
from f0forge_training.starting import find_start
from f0forge_training.train import train
from support import REPO, cents, f0forge, tone

V1, V2, V3, V4, V5 = (REPO / f"tests/stored/v{number}" for number in (1, 2, 3, 4, 5))


def test_manifest():
    track = read_manifest(V1 / "manifest.yaml").tracks[0]
    assert (track.id, track.split, track.stems[0].labels.unit) == ("a", "train", "midi")


def test_jams():
    assert cents(read_labels(V1 / "orig.jams", 26, task="vocal").line()[5:20], 220).max() < 1


def test_shards():
    dataset = open_dataset(V1 / "shards")
    whole = dataset.read(dataset.examples("train")[0])
    assert whole.features[0, :, 12].argmax() == whole.targets[3, :, 12].argmax() == hz_to_bins(220)
    assert np.allclose(zarr.open_array(V1 / "shards/a/orig", mode="r")[:5] / 255, whole.features)


def test_a_manifest_of_version_2():
    (track,) = read_manifest(V4 / "manifest.yaml").tracks
    (stem,) = track.stems
    assert (track.mix_right.name, track.review.name, stem.stereo) == (
        "right.wav",
        "a.review.txt",
        True,
    )
    assert stem.labels.melody_only and stem.labels.unknown[0][:2] == (0.1, 0.2)


def test_jams_and_shards_of_version_2_keep_unknown_regions_and_notes():
    piano = read_known(V4 / "orig.jams", 26, task="piano")
    assert (piano.unknown[0][:4], piano.notes[0]) == ((0.1, 0.2, 430, 450), (0.05, 0.25, 57, 64))
    assert read_labels(V4 / "orig.jams", 26, task="vocal").line()[12] == 220
    dataset = open_dataset(V4)
    whole = dataset.read(dataset.examples()[0], onsets=True)
    assert whole.mask[4, hz_to_bins([220, 440]), 12].tolist() == [True, False]
    assert whole.onsets[4, hz_to_bins(220), 4] == pytest.approx(64 / 127)


def test_model():
    vocal = predict(tone(220, 0.3), sr=44100, model=V1 / "run")["vocal"]
    assert cents(vocal.pitches[5:20], 220).max() < 20


def test_checkpoint(tmp_path):
    run = shutil.copytree(V1 / "run", tmp_path / "run")
    output = f0forge(
        "train", V1 / "shards", "--out", run, "--params", V1 / "params.yaml", "--epochs", 5
    )
    assert "Resuming at step 60" in output
    history = load_checkpoint(run).progress.history
    assert history[4]["training_loss"] < history[0]["training_loss"] / 2


def test_a_fine_tuning_with_safeguards_resumes(tmp_path):
    run = shutil.copytree(V4 / "run", tmp_path / "run")
    stated = {"steps_per_epoch": 3, "validation_steps": 1, "batch_size": 1}
    train(open_dataset(V1 / "shards"), run, TrainParams(start=V1 / "run", epochs=2, **stated))
    stored, resumed = load_checkpoint(V4 / "run"), load_checkpoint(run)
    assert resumed.progress.history[:-1] == stored.progress.history != []
    assert np.array_equal(resumed.start_weights[0], load_checkpoint(V1 / "run").best_weights[0])


def test_a_model_of_version_4_and_a_checkpoint_of_version_5_give_their_onsets():
    from f0forge_training.models.sextet import with_onsets

    features = np.float32(np.arange(3 * 475 * 8).reshape(3, 475, 8) % 101 / 101)
    logits, checkpoint = np.load(V5 / "onset_logits.npy"), load_checkpoint(V5 / "run")
    network = checkpoint.plan.build()
    network.set_weights(checkpoint.model_weights)
    np.testing.assert_allclose(with_onsets(network)(features[None])[1][0], logits, atol=1e-3)
    (onsets,) = load_model(V5 / "run").map_outputs(lambda out: out.onsets, lambda *_: features, 8)
    np.testing.assert_allclose(np.log(onsets / (1 - onsets)), logits, atol=0.05)


def test_a_model_of_version_3():
    salience = predict(tone(220, 1), sr=44100, model=V4 / "model")["multif0"].salience
    assert abs(salience[:, 40].argmax() - hz_to_bins(220)) <= 1


def test_a_model_of_version_2():
    found = predict(tone(220, 1), sr=44100, model=V2 / "run")["multif0"]
    assert cents(found.pitches[20:60, 0], 220).max() < 20


@pytest.mark.parametrize(("stored", "extended"), [(V2, None), (V2, True), (V3, None)])
def test_stored_weights_start_a_network_that_hears_what_their_model_did(stored, extended, small):
    import tensorflow as tf

    from f0forge_training.fitting.replicas import Replicas
    from f0forge_training.models.targets import TARGETS

    params = TrainParams(start=stored / "run", extended=extended)
    start, model = find_start(params), load_model(stored / "run")
    plan = make_plan(open_dataset(small / "build"), params, start.origin)
    assert plan.extended == bool(extended or stored == V3)
    replicas = Replicas(plan, tf.distribute.get_strategy())
    replicas.restore(Checkpoint(plan, weights=start.weights))
    features = model.features.reader(tone(220, 0.4, sr=22050))(0, 40)
    salience = TARGETS[plan.spec.target].salience(replicas.model(features[None]), plan.tasks)
    assert np.abs(salience[0] - model.salience(features)).max() < 1e-3


def test_a_fine_tuning_of_an_earlier_shipped_model_can_go_on(small):
    dataset, then = open_dataset(small / "build"), find_start(TrainParams(start=V2 / "run"))
    params = TrainParams(start="shipped", model="sextet", safeguards=False)
    earlier = Checkpoint(make_plan(dataset, params, then.origin), weights=then.weights)
    assert make_plan(dataset, params, find_start(params, earlier).origin) == earlier.plan
    assert make_plan(dataset, params, find_start(params).origin).start != earlier.plan.start


def test_an_experiment_finds_the_folder_of_a_stored_run():
    assert Training("", None, load_checkpoint(V2 / "run").plan).name == "sextet-e98a1e86ecbb"


def test_a_newer_format_is_refused_by_name(tmp_path):
    stored = shutil.copytree(V1, tmp_path / "v99")
    for name in ("shards/zarr.json", "orig.jams"):
        (stored / name).write_text((V1 / name).read_text().replace('"version": 1', '"version": 99'))
    graph = onnx.load(stored / "run/model.onnx")
    onnx.helper.set_model_props(graph, {"f0forge": json.dumps({"version": 99})})
    onnx.save(graph, stored / "run/model.onnx")
    np.savez(stored / "run/checkpoint.npz", state=json.dumps({"version": 99}))
    readers = {
        "dataset": lambda: open_dataset(stored),
        "JAMS file": lambda: read_labels(stored / "orig.jams", 9),
        "model": lambda: predict(np.ones(9), model=stored / "run"),
        "checkpoint": lambda: load_checkpoint(stored / "run"),
    }
    for kind, read in readers.items():
        with pytest.raises(InputError, match=f"this {kind} has format version 99"):
            read()
