"""A new user's way: a wheel, `f0forge init` away from the checkout, and `dvc repro`."""

import json
import shutil
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

from support import REPO, contents, f0forge, finish, made_at, remade, start, write_yaml


@pytest.fixture
def site(tmp_path):
    """The wheel, unpacked."""
    finish(
        start(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path, cwd=REPO)
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    return tmp_path / "site"


def test_the_wheel_has_every_file_of_the_packages(site):
    for package in ("f0forge", "pipeline/f0forge_pipeline", "training/f0forge_training"):
        files = {file for file in contents(REPO / package).items() if "__pycache__" not in file[0]}
        assert files <= contents(site / Path(package).name).items()


def test_a_project_from_the_wheel_reproduces_once_and_travels(small, site, tmp_path):
    project, env = tmp_path / "my project", {"PYTHONPATH": str(site)}
    where = "from f0forge_pipeline.config.template import TEMPLATE; print(TEMPLATE)"
    assert str(site) in finish(start(sys.executable, "-c", where, env=env, cwd=tmp_path))
    f0forge("init", project, env=env, cwd=tmp_path)

    params = yaml.safe_load((project / "params.yaml").read_text())
    params["demo"] |= {"artists": 3, "seconds": 4}
    params["train"] |= {"epochs": 1, "steps_per_epoch": 2, "validation_steps": 1, "batch_size": 2}
    params["synthesize"]["bank"] = str(small / "bank.yaml")
    params["generate"] |= {"minutes": 0.05, "seconds": 4, "styles": {"chorale": 1}}
    params["cluster"]["workers"] = 1
    write_yaml(project / "params.yaml", params)

    def dvc(*words, cwd=project):
        return finish(start("dvc", *words, cwd=cwd, env=env))

    dvc("repro")
    assert list(site.glob("f0forge_pipeline/dsp/__pycache__/*.nbi")), "the wheel's kernels ran"
    assert "f1" in json.loads((project / "scores/metrics.json").read_text())["rmx-pg"]["multif0"]
    assert (project / "build/shards/chorale-00001/orig").is_dir()
    assert "rmx-pg.multif0.f1" in dvc("metrics", "show")
    assert "validation_loss" in dvc("plots", "show", "--json")

    before = made_at(project / "build")
    params["cluster"]["scheduler"] = "tcp://127.0.0.1:1"  # never called, with nothing to do
    write_yaml(project / "params.yaml", params)
    ran = [line for line in dvc("repro").splitlines() if line.startswith("Running stage")]
    assert ran == [f"Running stage '{name}':" for name in ("generate", "recombine", "catalog")]
    assert remade(project / "build", before) == set()

    dvc("remote", "add", "--default", "store", tmp_path / "store")
    dvc("push")
    author = ("-c", "user.name=test", "-c", "user.email=test@example.org")
    finish(start("git", "add", "--all", cwd=project))
    finish(start("git", *author, "commit", "--message", "Build", cwd=project))
    finish(start("git", "clone", project, clone := tmp_path / "elsewhere"))
    scores = (project / "scores/metrics.json").read_text()
    shutil.rmtree(project)
    dvc("pull", cwd=clone)
    f0forge("evaluate", "build", "--model", "runs/model", "--out", "again", cwd=clone, env=env)
    assert (clone / "again/metrics.json").read_text() == scores
    shutil.rmtree(clone / "report")
    f0forge("inspect", "build", "--out", "report", "--workers", 1, cwd=clone, env=env)
    assert (clone / "report/tracks/chorale-00001").is_dir()
