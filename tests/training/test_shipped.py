"""The model that comes with the package."""

import hashlib
import json
import tracemalloc

import numpy as np
import pytest

from f0forge import InputError, open_dataset, predict
from f0forge_pipeline.config.schema import read_yaml
from f0forge_pipeline.inference.model import SHIPPED, load_model
from f0forge_pipeline.inference.predict import AS_TRAINED, stream_pitches
from f0forge_pipeline.names import TASKS
from f0forge_training.checkpoint import load_checkpoint
from f0forge_training.models.targets import TARGETS
from f0forge_training.params import TrainParams
from f0forge_training.plan import make_plan
from f0forge_training.starting import find_start
from support import REPO, cents, f0forge, tone, write_audio, write_yaml


def test_with_no_model_named_every_task_comes_in_every_format(tmp_path):
    song = write_audio(tmp_path / "in/a song.mp3", tone(82.4, 1.5) + tone(370, 1.5))
    forms = [word for form in ("csv", "jams", "midi", "salience") for word in ("--format", form)]
    f0forge("predict", song.parent, "--out", tmp_path / "out", *forms)
    each = {f"a song.{task}.{suffix}" for task in TASKS for suffix in ("csv", "npy")}
    assert {file.name for file in (tmp_path / "out").iterdir()} == each | {
        "a song.jams",
        "a song.mid",
    }
    found = predict(song)
    assert cents(found["multif0"].pitches[60, :2], [82.4, 370]).max() < 20
    assert np.load(tmp_path / "out/a song.bass.npy") == pytest.approx(
        found["bass"].salience, abs=1e-3
    )


def test_it_is_small_credits_its_data_and_saw_no_test_set():
    card = load_model(None).card
    assert sum(file.stat().st_size for file in SHIPPED.iterdir()) < 5e6
    assert all(name in " ".join(card.credits) for name in ("MedleyDB", "MIR-1K", "MAPS"))
    assert not [name for name in card.tracks_seen if "ENSTDk" in name or "khair" in name]


def test_it_is_what_the_recipe_gave():
    stages = read_yaml(REPO / "training/recipe/dvc.lock")["stages"]
    (trained,) = stages["average"]["outs"]
    assert hashlib.md5((SHIPPED / "model.onnx").read_bytes()).hexdigest() == trained["md5"]
    assert stages["average"]["deps"][-1]["md5"] == stages["train"]["outs"][0]["md5"]
    stated = read_yaml(REPO / "training/recipe/params.yaml")
    for stage in stages.values():
        assert stage.get("params", {}).get("params.yaml", {}).items() <= stated.items()


def test_its_model_file_gives_what_its_checkpoint_does_in_training():
    checkpoint, model = load_checkpoint(SHIPPED), load_model(None)
    network = checkpoint.plan.build()
    network.set_weights(checkpoint.best_weights)
    y = tone(110, 0.5, start=0.2, length=1, sr=22050) + tone(440, 1, sr=22050)
    features = model.features.reader(y)(0, 84)
    trained = TARGETS["rivals"].salience(network(features[None], training=True), TASKS).numpy()[0]
    assert trained.max() > 0.5
    assert np.abs(model.salience(features) - trained).sum() < 0.08 * trained.sum()  # it has 8 bits


def test_dithered_silence_has_no_pitch():
    dither = np.random.default_rng(0).integers(-1, 2, 22050) / 2**15
    assert all((each.pitches <= 0).all() for each in predict(dither).values())


@pytest.mark.slow
def test_a_long_file_never_has_all_its_salience_in_memory(monkeypatch):
    monkeypatch.setattr("f0forge_pipeline.inference.model._CONTEXTS_PER_BLOCK", 0)
    y, model, peaks = np.tile(tone(220, 1, sr=22050), 48), load_model(None), []
    for seconds in (0.1, 24, 48):
        tracemalloc.start()
        stream_pitches(model, y[: int(seconds * 22050)], TASKS, AS_TRAINED, lambda *_: None)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.6 * 24 * 86 * 360 * len(TASKS) * 4


def test_fine_tuning_starts_from_its_weights(extensible, tmp_path):
    train = {"epochs": 1, "steps_per_epoch": 2, "validation_steps": 1, "batch_size": 1}
    params = write_yaml(tmp_path / "p.yaml", {"train": train | {"mixes": ["rmx-pg"]}})
    words = ("--from", "shipped", "--out", tmp_path, "--params", params)
    output = f0forge("train", extensible, *words)
    pairs = zip(
        load_checkpoint(tmp_path).weights, load_checkpoint(SHIPPED).best_weights, strict=True
    )
    assert 0 < max(np.abs(new - old).max() for new, old in pairs) < 0.01
    assert "composed, multif0" in output
    assert set(load_model(tmp_path).card.credits) >= set(load_model(None).card.credits)

    other = TrainParams(start="shipped", model="paper")
    with pytest.raises(InputError, match="its `model` is sextet"):
        make_plan(open_dataset(extensible), other, find_start(other).origin)


def test_a_sweep_scores_every_threshold(small, tmp_path):
    words = ("evaluate", small / "demo/manifest.yaml", "--split", "test", "--task", "multif0")
    output = f0forge(*words, "--sweep", "--max-polyphony", 2, "--out", tmp_path)
    assert "the best threshold here" in output
    assert (tmp_path / "sweep.csv").read_text().count(",recall,") == 18
    scores = json.loads((tmp_path / "metrics.json").read_text())["manifest"]["multif0"]
    assert scores["precision"] > 80 and scores["recall"] < 50
