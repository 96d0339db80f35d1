import os
import shutil

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

from f0forge_pipeline.allocator import collect_garbage_rarely
from slow import is_slow
from support import ENV, f0forge, write_yaml

collect_garbage_rarely()

# The test processes fill the cores already: further threads would only spin as they wait.
for environment in (os.environ, ENV):
    environment.update(OMP_NUM_THREADS="1", TF_NUM_INTRAOP_THREADS="1")

settings.register_profile(
    "seeded",
    derandomize=True,
    max_examples=25,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for item in items:
        if is_slow(item):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session", autouse=True)
def once(tmp_path_factory):
    """Fills a named folder once, for all the test processes."""
    base = tmp_path_factory.getbasetemp()
    base = base.parent if "PYTEST_XDIST_WORKER" in os.environ else base

    os.environ["XDG_CACHE_HOME"] = ENV["XDG_CACHE_HOME"] = str(base / "cache")

    def fill(name, make):
        folder = base / name
        with FileLock(base / f"{name}.lock"):
            if not (folder / "done").exists():
                folder.mkdir(exist_ok=True)
                make(folder)
                (folder / "done").touch()
        return folder

    return fill


@pytest.fixture(scope="session")
def small(once):
    """A small demo corpus, its parameters and its build."""

    def make(folder):
        programs = {"piano": [0, 1], "acoustic guitar": [24, 25], "clean electric guitar": [27]}
        programs["distorted electric guitar"] = [29]
        write_yaml(folder / "bank.yaml", {"fonts": ["TimGM6mb.sf2"], "programs": programs})
        params = {
            "demo": {"artists": 4, "seconds": 7},
            "synthesize": {"bank": "bank.yaml"},
            "train": {"epochs": 3, "steps_per_epoch": 40, "validation_steps": 2, "batch_size": 6},
        }
        params["train"] |= {"patch_frames": 16, "learning_rate": 0.01}
        write_yaml(folder / "params.yaml", params)
        (folder / "data_manifests").mkdir(exist_ok=True)
        f0forge("stage", "demo", cwd=folder)
        f0forge(
            "build", "demo", "--out", "build", "--params", "params.yaml", "--workers", 1, cwd=folder
        )

    return once("small", make)


@pytest.fixture(scope="session")
def run(once, small):
    """A compact model, briefly trained on the small build."""

    def make(folder):
        f0forge("train", small / "build", "--out", folder, "--params", small / "params.yaml")

    return once("run", make)


@pytest.fixture(scope="session")
def extensible(once, small):
    """A copy of the small build, for models that add their features to its shards."""

    def make(folder):
        shutil.copytree(small / "build/shards", folder / "shards")
        (folder / "mixes").symlink_to(small / "build/mixes")

    return once("extensible", make)
