import csv
import os

import pytest
import scipy

from f0forge import InputError
from f0forge_pipeline.config.params import ClusterParams
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_pipeline.labels.store import load_labels
from f0forge_training.evaluation.evaluate import Row
from f0forge_training.experiments.builds import make_builds, plan_builds
from f0forge_training.experiments.comparison import Result, compare
from f0forge_training.experiments.definition import plan_trainings, read_experiment
from support import REPO, f0forge, tone_track, write_yaml

PAPERS = sorted(f for f in REPO.glob("training/experiments/*") if f.stem != "real-stems")
TINY = {"epochs": 1, "steps_per_epoch": 2, "validation_steps": 1, "patch_frames": 8, "width": 0.25}


def table(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_an_experiment_runs_once_and_compares_with_a_baseline(small, tmp_path):
    bass = load_labels(small / "build/mixes/Band04_Song/rmx.npz")["bass"].pitches.line()
    (tmp_path / "oracle/rmx").mkdir(parents=True)
    write_csv(tmp_path / "oracle/rmx/Band04_Song.bass.csv", bass)
    conditions = {"=one $x": {"tasks": ["bass"]}, "the same": [{"tasks": ["bass"]}]}
    file = {
        "dataset": str(small / "build"),
        "seeds": [3],
        "train": TINY,
        "conditions": conditions,
    }
    words = ("experiment", write_yaml(tmp_path / "e.yaml", file), "--baseline", "oracle")

    # A stand-in for SLURM, which notes what it is asked.
    (sbatch := tmp_path / "sbatch").write_text('#!/bin/sh\nprintf "%s\\n" "$@" >> asked\necho 7')
    sbatch.chmod(0o755)
    path = {"PATH": os.pathsep.join([str(tmp_path), str(REPO / ".venv/bin"), os.environ["PATH"]])}
    f0forge(*words, "--slurm", "--sbatch", "--gpus=1", cwd=tmp_path, env=path)
    asked = (tmp_path / "asked").read_text().splitlines()
    assert {"--array=1", "--dependency=afterok:7", "--gpus=1"} <= set(asked)
    assert '--gpus=1 --job "$SLURM_ARRAY_TASK_ID";' in asked[asked.index("--wrap") + 2]

    assert f0forge(*words, cwd=tmp_path).count("Training compact") == 1
    assert "Training" not in f0forge(*words, cwd=tmp_path)
    out = tmp_path / "runs/experiments/e"
    first, same, oracle = (row for row in table(out / "summary.csv") if row["set"] == "rmx")
    assert (first["condition"], same["difference"], oracle["mean"]) == ("'=one $x", "0.0", "100.0")
    assert {row["seed"] for row in table(out / "tracks.csv")} == {"3", ""}
    assert (out / "boxes.png").read_bytes().startswith(b"\x89PNG")


def test_tracks_are_paired_after_their_seeds_are_averaged():
    scores = {("a", 0): [50, 60, 70], ("a", 1): [52, 62, 72], ("b", 0): [55, 62, 79]}
    results = [
        Result(condition, seed, Row("set", str(track), "multif0", {"f1": score}))
        for (condition, seed), tracks in scores.items()
        for track, score in enumerate(tracks)
    ]
    a, b = compare(results)
    assert (a.mean, a.spread, a.difference) == (61, pytest.approx(2**0.5), None)
    assert b.difference == pytest.approx(13 / 3)
    assert b.p_t_test == pytest.approx(scipy.stats.ttest_rel([55, 62, 79], [51, 61, 71]).pvalue)


def test_an_experiment_builds_a_dataset_for_each_condition(tmp_path):
    splits = {"a": "train", "b": "validate", "c": "test"}
    tracks = [tone_track(tmp_path, name, split=split) for name, split in splits.items()]
    write_yaml(tmp_path / "m.yaml", {"tracks": tracks})
    file = {
        "version": 2,
        "dataset": "runs/experiments/builds/best",
        "seeds": [0],
        "train": TINY | {"tasks": ["melody", "vocal"]},
        "build": {"manifests": ["m.yaml"]},
        "builds": {"best": None, "paper": {"recipe": "paper"}},
        "conditions": {"best": {"dataset": "best"}, "paper": {"dataset": "paper"}},
    }
    write_yaml(tmp_path / "p.yaml", {"cluster": {"workers": 1}})
    f0forge("experiment", write_yaml(tmp_path / "e.yaml", file), "--params", "p.yaml", cwd=tmp_path)
    out = tmp_path / "runs/experiments"
    for name in file["builds"]:
        assert f'"recipe": "{name}"' in (out / f"builds/{name}/mixes/a/orig.jams").read_text()
    assert len({row["run"] for row in table(out / "e/tracks.csv")}) == 2
    rows = [row for row in table(out / "e/summary.csv") if row["condition"] == "paper"]
    (overall,) = (float(row["mean"]) for row in rows if row["set"] == "all")
    parts = [float(row["mean"]) for row in rows if row["set"] != "all"]
    assert overall == pytest.approx(sum(parts) / len(parts), abs=0.1)


def test_a_build_with_a_mistake_is_refused_before_any_starts(tmp_path):
    builds = {"good": {"generate": {"minutes": 1}}, "bad": {"recipe": "bets"}}
    file = write_yaml(tmp_path / "e.yaml", {"builds": builds, "conditions": {"a": None}})
    with pytest.raises(InputError, match=r"e\.yaml: builds\.bad: .*recipe"):
        make_builds(read_experiment(file, {}), file, tmp_path / "out", ClusterParams())
    assert not (tmp_path / "out").exists()


def test_the_experiment_on_real_stems_gives_each_build_other_settings():
    file = REPO / "training/experiments/real-stems.yaml"
    experiment = read_experiment(file, {})
    builds = plan_builds(experiment, file, ClusterParams())
    assert len({params.model_dump_json() for params in builds.values()}) == len(builds)
    assert {parts[0]["dataset"] for parts in experiment.conditions.values()} == set(builds)


@pytest.mark.parametrize("file", PAPERS, ids=lambda file: file.stem)
def test_the_papers_experiments_can_be_planned_at_equal_batch_sizes(file, small):
    trainings = plan_trainings(read_experiment(file, {"dataset": small / "build"}), file)
    assert len({training.name for training in trainings}) == len(trainings) >= 3
    assert len({training.plan.batch_size for training in trainings}) == 1


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"model": "resnet"}, "there is no model 'resnet'"),
        ({"model": "dnn", "tasks": ["piano"]}, "can only learn melody"),
        ({"tasks": ["guitar"], "mixes": ["rmx"]}, "no training track has pitches for guitar"),
        ({"model": "paper", "extended": True}, "Only sextet can be extended"),
        ({"model": "sextet", "harmonics": [1]}, "does not read an HCQT"),
        ([{"tasks": ["bass"]}, {"tasks": ["bass", "vocal"]}], "the same task"),
    ],
)
def test_a_training_that_cannot_work_is_refused_before_any_starts(
    settings, message, small, tmp_path
):
    stated = {"dataset": str(small / "build"), "conditions": {"good": None, "bad": settings}}
    file = write_yaml(tmp_path / "e.yaml", stated)
    with pytest.raises(InputError, match=rf"e\.yaml: conditions\.bad: .*{message}"):
        plan_trainings(read_experiment(file, {}), file)
