import os
import shutil
from importlib import metadata

import pytest
from distributed import LocalCluster
from hypothesis import given
from hypothesis import strategies as st

from f0forge import InputError
from f0forge_training.doctor import cluster, devices, disk, inputs, libraries
from f0forge_training.doctor.findings import Project
from support import f0forge, tone_track, write_yaml


def project(folder, **params):
    return Project(write_yaml(folder / "params.yaml", params), folder / "build")


def texts(findings, level):
    return "\n".join(finding.text for finding in findings if finding.level == level)


def stand_in(folder, monkeypatch, **programs):
    for name, script in programs.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")


def test_warnings_alone_exit_with_0_and_nothing_is_left_behind(tmp_path):
    (tmp_path / "fonts").mkdir()
    (tmp_path / "fonts/torn.sf2").write_bytes(b"RIFF")
    write_yaml(
        tmp_path / "fonts/bank.yaml", {"fonts": ["TimGM6mb.sf2"], "programs": {"piano": [0]}}
    )
    write_yaml(tmp_path / "m.yaml", {"tracks": [tone_track(tmp_path, "a")]})
    bank, train = {"bank": "fonts/bank.yaml"}, {"precision": "mixed_float16"}
    project(tmp_path, manifests=["m.yaml"], synthesize=bank, train=train, cluster={"workers": 9999})
    before = set(tmp_path.iterdir())
    output = f0forge("doctor", cwd=tmp_path, env={"CUDA_VISIBLE_DEVICES": ""})
    warnings = "\n".join(line for line in output.splitlines() if line.startswith("warning"))
    for words in ("torn.sf2: not a sound font", "slow on a CPU", "Lower cluster.workers"):
        assert words in warnings
    assert "1 track(s)" in output and "failure" not in output
    assert set(tmp_path.iterdir()) == before


def test_libraries_that_raise_or_crash_are_each_named_once(tmp_path):
    (tmp_path / "numpy.py").write_text("raise ImportError('built for another Python')")
    (tmp_path / "jinja2.py").write_text("import os; os.kill(os.getpid(), 9)")
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    output = f0forge("doctor", cwd=tmp_path, env={"PYTHONPATH": path}, status=2)
    (line,) = (line for line in output.splitlines() if "another Python" in line)
    assert 'pip install --force-reinstall "numpy>=' in line
    assert "Loading jinja2 fails (Python crashed" in output


def test_an_absent_library_fails_and_an_old_one_warns():
    (absent,) = libraries.check_library(libraries.Library("f0forge-absent", "1"))
    assert absent.level == "failure" and 'pip install "f0forge-absent>=1"' in absent.text
    (old,) = libraries.check_library(libraries.Library("mido", "1.100"))
    assert old.level == "warning"


def test_every_dependency_is_checked():
    unconditional = [line for line in metadata.requires("f0forge") if ";" not in line]
    assert len(libraries.required_libraries()) == len(unconditional)


def test_a_missing_stem_and_a_missing_labeller_fail(tmp_path):
    manifest = write_yaml(tmp_path / "m.yaml", {"tracks": [tone_track(tmp_path, "a")]})
    (tmp_path / "a.wav").unlink()
    broken = project(tmp_path, manifests=[str(manifest)], annotate={"model": "runs/absent"})
    assert "a.wav: cannot be read" in texts(inputs.check_corpus(broken), "failure")
    with pytest.raises(InputError, match="absent"):
        list(inputs.check_models(broken))


def test_a_disk_that_may_be_too_small_warns_and_a_full_one_fails(tmp_path, monkeypatch):
    usage = shutil.disk_usage(tmp_path)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage._replace(free=10**7))
    large = project(tmp_path, generate={"minutes": 600})
    assert "10.0 hours" in texts(disk.check_room(large), "warning")
    with pytest.raises(InputError, match="disk is full"):
        list(disk.check_folder(large))
    with pytest.raises(InputError, match="cannot be written"):
        list(disk.check_folder(Project(None, tmp_path / "params.yaml/build")))


@pytest.mark.slow
def test_a_gpu_that_tensorflow_does_not_see_warns(tmp_path, monkeypatch):
    import tensorflow as tf

    stand_in(tmp_path, monkeypatch, **{"nvidia-smi": "echo 'GPU 0: A100'"})
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES", raising=False)
    monkeypatch.setattr(tf.config, "list_physical_devices", lambda _: [])
    assert ".[gpu]" in texts(devices.check_gpus(project(tmp_path)), "warning")


@pytest.mark.slow
def test_slurms_settings_are_tried_without_a_job(tmp_path, monkeypatch):
    sbatch = '[ "$1" = --test-only ] && ! grep -q "p absent" || { echo no partition >&2; exit 1; }'
    stand_in(
        tmp_path, monkeypatch, sbatch=sbatch, sinfo="echo 'long infinite'; echo 'cpu* 2:00:00'"
    )
    slurm = {"interface": "lo", "memory": "4GB"}
    warnings = texts(cluster.check_cluster(project(tmp_path, cluster={"slurm": slurm})), "warning")
    for words in ("cpu allows 2:00:00", "memory to 16GB", "No other node can reach"):
        assert words in warnings
    refused = project(tmp_path, cluster={"slurm": slurm | {"queue": "absent"}})
    with pytest.raises(InputError, match="no partition"):
        list(cluster.check_cluster(refused))


@given(st.integers(0, 30), st.integers(0, 23), st.integers(0, 59))
def test_slurms_ways_to_write_a_time_agree(days, hours, minutes):
    total = (24 * days + hours) * 60 + minutes
    forms = [f"{total}", f"{total}:00", f"{24 * days + hours}:{minutes:02}:00"]
    forms += [f"{days}-{hours}:{minutes}", f"{days}-{hours}:{minutes}:00"]
    assert {cluster.slurm_minutes(form) for form in forms} == {total}


def test_a_running_clusters_workers_are_examined(tmp_path):
    options = {"host": "127.0.0.1", "protocol": "tcp", "processes": False, "memory_limit": 0}
    options |= {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as running:
        joined = project(tmp_path, cluster={"scheduler": running.scheduler_address})
        findings = list(cluster.check_cluster(joined))
    assert [finding.level for finding in findings] == ["ok", "warning"]
    assert "--nthreads 1" in findings[1].text
