import json
import shutil
import signal
import time

import numpy as np
import pytest

from f0forge import InputError, open_dataset
from f0forge_training.checkpoint import Progress, load_checkpoint
from f0forge_training.fitting.schedule import is_finished, learning_rate, note_validation
from f0forge_training.params import TrainParams
from f0forge_training.plan import make_plan
from f0forge_training.train import train
from support import f0forge, finish, start, wait_for, write_yaml


def test_the_compact_model_learns(small, run, tmp_path):
    output = f0forge("evaluate", small / "build", "--model", run, "--out", tmp_path)
    scores = json.loads((tmp_path / "metrics.json").read_text())
    assert scores["rmx"]["multif0"]["f1"] > 50
    assert scores["corpus"]["multif0"]["f1"] > 30
    assert "Band04_Song" in output
    assert (tmp_path / "scores.png").read_bytes().startswith(b"\x89PNG")


def test_a_run_has_curves_for_tensorboard_and_dvc(run):
    from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

    events = EventAccumulator(str(run / "tensorboard")).Reload().Tensors("validation_loss")
    assert [event.step for event in events] == [1, 2, 3]
    rows = np.loadtxt(run / "live/plots/metrics/validation_loss.tsv", skiprows=1)
    assert rows[:, -1].min() == pytest.approx(load_checkpoint(run).progress.best_loss)


def test_sigterm_saves_a_checkpoint_and_the_run_resumes(small, tmp_path):
    stated = {"steps_per_epoch": 5, "validation_steps": 1, "batch_size": 2, "patch_frames": 8}
    stated |= {"patience": 9999, "precision": "mixed_float16", "tasks": ["bass"]}
    params = write_yaml(tmp_path / "p.yaml", {"train": stated})
    words = ("train", small / "build", "--out", tmp_path / "run", "--params", params, "--epochs")
    process = start("f0forge", *words, 9999)
    wait_for(lambda: (tmp_path / "run/checkpoint.npz").exists() or process.poll() is not None)
    process.send_signal(signal.SIGTERM)
    assert "The same command resumes" in finish(process, 143)

    stopped = load_checkpoint(tmp_path / "run").progress
    epochs = len(stopped.history) + 1
    assert f"Resuming at step {stopped.step}" in f0forge(*words, epochs)
    resumed = load_checkpoint(tmp_path / "run")
    assert resumed.progress.history[:-1] == stopped.history
    assert resumed.progress.best_loss <= stopped.best_loss
    # The optimiser counts its own steps: one that started anew would be behind.
    assert 5 * epochs in [int(v) for v in resumed.optimizer if v.ndim == 0 and v.dtype.kind == "i"]
    assert (tmp_path / "run/model.onnx").exists()


def test_a_killed_run_resumes_from_its_last_good_checkpoint(small, tmp_path):
    stated = {"epochs": 9999, "steps_per_epoch": 1, "validation_steps": 1, "patience": 9999}
    params = write_yaml(
        tmp_path / "p.yaml", {"train": stated | {"batch_size": 1, "patch_frames": 4}}
    )
    run, steps = tmp_path / "run", [0]
    for delay in np.random.default_rng(0).uniform(0, 0.5, 2):
        process = start("f0forge", "train", small / "build", "--out", run, "--params", params)
        lines = []
        while sum("Epoch" in line for line in lines) < 3:
            lines.append(process.stdout.readline())
            assert lines[-1], lines
        time.sleep(delay)
        process.kill()
        process.communicate()
        assert (f"Resuming at step {steps[-1]}.\n" in lines) == (steps[-1] > 0)
        steps.append(load_checkpoint(run).progress.step)
    assert steps[0] < steps[1] < steps[2]
    (run / "checkpoint.npz").write_bytes(b"PK damaged")
    assert load_checkpoint(run).progress.step >= steps[2] - 1


def test_a_damaged_shard_stops_training_with_its_name(small, tmp_path):
    shards = shutil.copytree(small / "build/shards", tmp_path / "shards")
    for chunk in shards.glob("Band01_Song/*/c/0/0/0"):
        chunk.write_bytes(chunk.read_bytes()[:-9])
    with pytest.raises(InputError, match="Band01_Song: this shard is damaged"):
        train(open_dataset(shards), tmp_path / "run", TrainParams(tasks=["bass"], width=0.25))


def test_a_run_with_other_settings_is_not_overwritten(small, run, tmp_path):
    copy = shutil.copytree(run, tmp_path / "run")
    words = ("train", small / "build", "--out", copy, "--params", small / "params.yaml")
    assert "other settings (seed)" in f0forge(*words, "--seed", 5, status=2)


def test_too_few_artists_says_how_to_go_on(small):
    dataset = open_dataset(small / "build")
    dataset.index = dataset.index.model_copy(update={"examples": dataset.examples("train")})
    with pytest.raises(InputError, match=r"validate split is empty.*--validate TRACK"):
        make_plan(dataset, TrainParams())


def test_the_papers_schedule_cuts_the_rate_and_stops_early(small):
    plan, progress = (
        make_plan(open_dataset(small / "build"), TrainParams(model="paper")),
        Progress(),
    )
    assert (plan.batch_size, plan.tasks) == (4, ("multif0", "melody", "bass", "vocal"))
    rates = []
    while not is_finished(plan, progress):
        note_validation(progress, 1.0)
        rates.append(learning_rate(plan, progress))
    assert len(rates) == 26
    assert rates[4:11] == pytest.approx([1e-3, *[1e-4] * 5, 1e-5])
