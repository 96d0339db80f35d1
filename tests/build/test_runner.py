"""What a build redoes, skips and survives."""

import json
import shutil
import subprocess
import sys

import pytest
import yaml

from f0forge import open_dataset
from f0forge_pipeline.dvc_stages import with_track_stages
from f0forge_pipeline.inference.model import model_file
from f0forge_pipeline.runner.results import Workspace
from f0forge_pipeline.stages import PROJECT_STAGES
from support import (
    REPO,
    contents,
    f0forge,
    finish,
    free_port,
    made_at,
    remade,
    start,
    tone,
    tone_track,
    wait_for,
    write_audio,
    write_yaml,
)


def build(folder, *options, **expectations):
    """Build, and give the results that were made."""
    before = made_at(folder / "out")
    f0forge("build", "m.yaml", "--out", "out", "--workers", 1, *options, cwd=folder, **expectations)
    return remade(folder / "out", before)


def edit(folder, *tracks):
    write_yaml(folder / "m.yaml", {"tracks": list(tracks)})


@pytest.fixture
def project(once, tmp_path):
    """Two built songs, copied: a project can move without being rebuilt."""

    def make(folder):
        edit(folder, tone_track(folder, "a"), tone_track(folder, "b", 330))
        build(folder)

    return shutil.copytree(once("two songs", make), tmp_path / "project")


def test_a_new_split_and_a_touched_file_rebuild_nothing(project):
    edit(project, tone_track(project, "a", split="test"), tone_track(project, "b", 330))
    assert build(project) == set()
    assert open_dataset(project / "out").examples("test")[0].track == "a"


def test_only_changed_and_added_songs_are_processed(project):
    edit(project, tone_track(project, "a"), tone_track(project, "b", 440), tone_track(project, "c"))
    made = build(project)
    assert {"shards/b", "shards/c"} <= made
    assert not any(name.endswith("/a") for name in made)


def test_a_parameter_rebuilds_its_own_stage(project):
    write_yaml(project / "p.yaml", {"shards": {"harmonics": [1, 2]}})
    assert build(project, "--params", "p.yaml") == {"shards/a", "shards/b"}


def test_a_labeller_that_is_trained_again_labels_again(project):
    shutil.copyfile(model_file(None), project / "model.onnx")
    write_yaml(project / "p.yaml", {"annotate": {"model": "model.onnx"}})
    build(project, "--params", "p.yaml")
    shutil.copyfile(REPO / "tests/stored/v2/run/model.onnx", project / "model.onnx")
    made = build(project, "--params", "p.yaml")
    assert "work/annotate/a" in made and "work/weights/a" not in made


def test_the_shards_hold_what_the_model_reads_and_a_copy_of_them_trains_it(project, tmp_path):
    edit(
        project,
        tone_track(project, "a", split="train"),
        tone_track(project, "b", 330, split="validate"),
    )
    sizes = {"epochs": 1, "steps_per_epoch": 1, "validation_steps": 1, "patch_frames": 16}
    train = {"model": "sextet", "width": 0.1, "tasks": ["vocal"], **sizes}
    write_yaml(project / "p.yaml", {"train": train})
    build(project, "--params", "p.yaml")
    dataset = open_dataset(shutil.copytree(project / "out/shards", tmp_path / "copy"))
    assert dataset.harmonics == () and next(dataset.patches()).features.shape[:2] == (3, 475)
    f0forge("train", "copy", "--out", "run", "--params", project / "p.yaml", cwd=tmp_path)
    assert (tmp_path / "run/model.onnx").is_file()


def test_dvc_yaml_lists_the_stages_as_the_code_has_them():
    text = (REPO / "dvc.yaml").read_text(encoding="utf-8")
    assert with_track_stages(text) == text
    assert list(yaml.safe_load(text)["stages"]) == [*PROJECT_STAGES, "report", "train", "evaluate"]


def test_a_change_of_code_but_not_of_a_comment_rebuilds_the_stages_that_use_it(project, tmp_path):
    package = shutil.copytree(
        REPO / "pipeline/f0forge_pipeline", tmp_path / "code/f0forge_pipeline"
    )
    for name in ("chord_voicings", "sound_fonts"):
        shutil.copytree(REPO / name, package / "template" / name)
    with (package / "dsp/hcqt.py").open("a") as module:
        module.write('"""A remark."""  # and a comment\n')
    assert build(project, env={"PYTHONPATH": str(package.parent)}) == set()
    with (package / "dataset/shard.py").open("a") as module:
        module.write("CHUNK_FRAMES = 256\n")
    assert build(project, env={"PYTHONPATH": str(package.parent)}) == {"shards/a", "shards/b"}


def test_a_removed_song_leaves_nothing_but_the_users_own_files(project):
    (project / "out/mixes/b/notes.txt").write_text("mine")
    edit(project, tone_track(project, "a"))
    assert build(project) == set()
    assert [p.name for p in (project / "out").glob("**/b/[!.]*")] == ["notes.txt"]
    assert {each.track for each in open_dataset(project / "out").examples()} == {"a"}


def test_a_damaged_shard_is_made_again(project):
    whole = contents(project / "out/shards")
    chunk = project / "out/shards/a/orig/c/0/0/0"
    chunk.write_bytes(bytes(chunk.stat().st_size))
    assert build(project) == {"shards/a"}
    assert contents(project / "out/shards") == whole


def test_a_broken_track_is_named_and_the_others_are_built(project):
    edit(project, tone_track(project, "a"), tone_track(project, "b"), tone_track(project, "c"))
    (project / "b.wav").write_text("not audio")
    output = f0forge("build", "m.yaml", "--out", "out", cwd=project, status=2)
    assert "1 of 3 tracks failed" in output
    assert "b.wav: not audio" in output
    assert {each.track for each in open_dataset(project / "out").examples()} == {"a", "c"}
    assert list(json.loads((project / "out/summary.json").read_text())["failed"]) == ["b"]
    assert not (project / "out/mixes/b").exists()


def test_a_track_that_is_out_of_reach_keeps_its_products(project):
    (project / "b.wav").rename(project / "away")
    build(project, status=2)
    assert {each.track for each in open_dataset(project / "out").examples()} == {"a"}
    (project / "away").rename(project / "b.wav")
    assert build(project) == set()


def test_tiny_and_silent_stems_build(small, tmp_path):
    sounds = {"one": tone(220, 1)[500:501], "short": tone(220, 0.05), "silent": 0 * tone(220, 1)}
    tracks = []
    for name, y in sounds.items():
        write_audio(tmp_path / f"{name}.wav", y)
        band = ("singer", "piano", "acoustic guitar")
        stems = [{"id": each, "file": f"{name}.wav", "instrument": each} for each in band]
        tracks.append({"id": name, "mix": f"{name}.wav", "stems": stems})
    edit(tmp_path, *tracks)
    build(tmp_path, "--params", small / "params.yaml")
    (silent,) = [
        each for each in open_dataset(tmp_path / "out").examples() if each.track == "silent"
    ]
    assert set(silent.labels.values()) == {"null"}


def test_a_second_build_into_one_folder_is_refused(project):
    with Workspace(project / "out").locked():
        assert "another build" in f0forge("build", "m.yaml", "--out", "out", cwd=project, status=2)


def test_a_cluster_that_loses_a_worker_gives_the_shards_of_one_worker(small, tmp_path):
    address, out = f"tcp://127.0.0.1:{free_port()}", tmp_path / "out"
    quiet = {"stdout": subprocess.DEVNULL, "cwd": tmp_path}
    local = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    services = [start("dask", "scheduler", "--host", address, *local, **quiet)]
    worker = ("dask", "worker", address, "--no-nanny", "--nthreads", 1, "--host", "127.0.0.1")
    services += [start(*worker, *local, **quiet) for _ in range(2)]
    try:
        words = ("build", small / "demo", "--out", out, "--params", small / "params.yaml")
        client = start("f0forge", *words, "--scheduler", address)
        # Two songs are under way, so each worker holds one.
        wait_for(lambda: len(list(out.glob("work/weights/*"))) >= 2 or client.poll() is not None)
        services[1].kill()
        assert len(list(out.glob("shards/*"))) < 4
        finish(client)
    finally:
        for service in services:
            service.kill()
            service.wait()
    assert contents(out / "shards") == contents(small / "build/shards")
    assert contents(out / "mixes") == contents(small / "build/mixes")


def test_the_pipeline_never_imports_tensorflow():
    check = "import f0forge_pipeline.project, sys; sys.exit('tensorflow' in sys.modules)"
    finish(start(sys.executable, "-c", check))
