"""Kills and full disks, with real processes."""

import os
import random
import resource
import shutil
import signal
import subprocess
import time

import pytest

from support import contents, f0forge, made_at, start, wait_for


def words(small, out):
    return "build", small / "demo", "--out", out, "--params", small / "params.yaml"


def assert_finishes_like_an_undisturbed_build(small, out):
    f0forge(*words(small, out))
    for product in ("mixes", "shards"):
        assert contents(out / product) == contents(small / "build" / product)


def test_a_build_that_is_killed_at_random_moments(small, tmp_path):
    rng, sources = random.Random(0), contents(small / "demo")
    for _ in range(3):
        goal = len(made_at(tmp_path)) + rng.randint(3, 7)
        process = start("f0forge", *words(small, tmp_path), start_new_session=True)
        wait_for(lambda goal=goal: len(list(tmp_path.glob("[!.]*/**/.stamp.json"))) >= goal)
        time.sleep(rng.uniform(0, 0.2))
        os.killpg(process.pid, signal.SIGKILL)
        process.communicate()
    assert not (tmp_path / "shards/zarr.json").exists()
    assert_finishes_like_an_undisturbed_build(small, tmp_path)
    assert contents(small / "demo") == sources


def without_products(small, out):
    return shutil.copytree(small / "build", out, ignore=shutil.ignore_patterns("mixes", "shards"))


def test_a_full_disk(small, tmp_path):
    mount = ["mount", "-t", "tmpfs", "-o", "size=12m", "tmpfs", tmp_path]
    if not shutil.which("mount") or subprocess.run(mount, capture_output=True).returncode:
        pytest.skip("only root can mount a small disk")
    try:
        out = without_products(small, tmp_path / "out")
        assert "No space left on device" in f0forge(*words(small, out), status=2)
        subprocess.run(["mount", "-o", "remount,size=200m", tmp_path], check=True)
        assert_finishes_like_an_undisturbed_build(small, out)
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)


def test_a_limit_on_file_size(small, tmp_path):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (150_000, 150_000))

    out = without_products(small, tmp_path / "out")
    assert "File too large" in f0forge(*words(small, out), status=2, preexec_fn=limit)
    assert not list(out.glob("mixes/*"))
