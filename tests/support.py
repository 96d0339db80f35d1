"""Sounds, corpora and process helpers that the tests share."""

import hashlib
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml

REPO = Path(__file__).parents[1]
SHARED = REPO.parent / "shared" / "data"
SR = 44100
ENV = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

needs_shared = pytest.mark.skipif(not SHARED.is_dir(), reason="the real recordings are absent")


def tone(hz, seconds, *, start=0.0, length=None, sr=SR):
    """A harmonic tone of `seconds` from `start`, in silence of `length`."""
    t = np.arange(round(seconds * sr)) / sr
    y = sum(np.sin(2 * np.pi * h * hz * t) / h for h in range(1, 7) if h * hz < sr / 2)
    y *= 0.15 * np.minimum(1, np.minimum(t, seconds - t) / 0.003)
    out = np.zeros(round((length or start + seconds) * sr), np.float32)
    out[round(start * sr) :][: len(y)] = y
    return out


def cents(a, b):
    return np.abs(1200 * np.log2(np.asarray(a) / b))


def write_audio(path, y, sr=SR, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, y, sr, **options)
    return path


def write_yaml(path, data):
    path.write_text(yaml.safe_dump(data, allow_unicode=True), encoding="utf-8")
    return path


def touch(root, *names):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).touch()


def tone_track(folder, name, hz=220.0, **fields):
    """A manifest entry for a song of one singer who holds one note."""
    write_audio(folder / f"{name}.wav", tone(hz, 1, start=0.5, length=2))
    stem = {"file": f"{name}.wav", "instrument": "male singer", "role": "melody"}
    return {"id": name, "stems": [stem], **fields}


def start(*words, env=None, **options):
    """Start a program of the environment, with its output in one pipe."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, **options}
    return subprocess.Popen(list(map(str, words)), env=ENV | (env or {}), text=True, **options)


def finish(process, status=0):
    try:
        output = process.communicate(timeout=600)[0]
    finally:
        process.kill()
    assert process.returncode == status, output
    assert "Traceback" not in output, output
    return output


def f0forge(*words, status=0, **options):
    return finish(start("f0forge", *words, **options), status)


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def contents(folder):
    files = (file for file in sorted(folder.rglob("*")) if file.is_file())
    return {str(f.relative_to(folder)): hashlib.sha256(f.read_bytes()).hexdigest() for f in files}


def made_at(root):
    """When each result of a build was made."""
    stamps = root.glob("[!.]*/**/.stamp.json")
    return {str(stamp.parent.relative_to(root)): stamp.stat().st_mtime_ns for stamp in stamps}


def remade(root, before):
    return {name for name, moment in made_at(root).items() if before.get(name) != moment}
