"""The prediction-only install. These tests ask the package registry, or uv's cache of it."""

import sys
import tomllib
import zipfile

import mido
import numpy as np
import pytest
import typer
from packaging.requirements import Requirement

from f0forge.cli import app
from support import REPO, cents, finish, start, tone, write_audio

PREDICT_ONLY = REPO / "scripts" / "predict-only"
PLATFORMS = (
    "x86_64-manylinux_2_28",
    "x86_64-pc-windows-msvc",
    "x86_64-apple-darwin",
    "aarch64-apple-darwin",
)


def project(folder):
    return tomllib.loads((folder / "pyproject.toml").read_text())["project"]


def uv(*words):
    return finish(start(sys.executable, "-m", "uv", "--quiet", *words))


def build_wheel(source, out):
    finish(start(sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", out, cwd=source))
    return next(out.glob("*.whl"))


def packaged_files(wheel):
    with zipfile.ZipFile(wheel) as archive:
        files = archive.infolist()
    return {file.filename: file.CRC for file in files if ".dist-info/" not in file.filename}


@pytest.fixture(scope="module")
def installed(once):
    """Runs a program of a prediction-only install, which has each dependency at its floor."""

    def make(folder):
        uv("venv", "--clear", "--python", sys.executable, folder / "venv")
        install = ("pip", "install", "--python", folder / "venv", "--only-binary", ":all:")
        uv(*install, "--resolution", "lowest-direct", "-r", PREDICT_ONLY / "pyproject.toml")
        uv(*install, "--no-deps", build_wheel(PREDICT_ONLY, folder))

    programs = once("predict-only", make) / "venv" / "bin"

    def run(program, *words, cwd, status=0):
        return finish(start(programs / program, *words, cwd=cwd, env={"PYTHONPATH": ""}), status)

    return run


def test_both_installs_have_the_same_name_version_and_floors():
    whole, small = project(REPO), project(PREDICT_ONLY)
    for key in ("name", "version", "license", "requires-python", "scripts"):
        assert small[key] == whole[key]
    everywhere = {each for each in small["dependencies"] if not Requirement(each).marker}
    assert everywhere <= set(whole["dependencies"])


def test_the_pins_meet_the_floors_and_hold_no_urls():
    pins = [Requirement(line) for line in (REPO / "constraints.txt").read_text().splitlines()]
    assert not any(pin.url for pin in pins)
    versions = {pin.name: str(pin.specifier).removeprefix("==") for pin in pins}
    for needed in map(Requirement, project(REPO)["dependencies"]):
        assert versions[needed.name.replace("_", "-")] in needed.specifier


def test_both_installs_hold_the_same_files(tmp_path):
    whole = build_wheel(REPO, tmp_path / "whole")
    small = build_wheel(PREDICT_ONLY, tmp_path / "small")
    assert packaged_files(small) == packaged_files(whole)


@pytest.mark.parametrize("python", ["3.11", "3.12", "3.13"])
@pytest.mark.parametrize("platform", PLATFORMS)
def test_it_resolves_to_wheels_alone(platform, python):
    resolve = ("pip", "compile", PREDICT_ONLY / "pyproject.toml", "--no-header", "--no-annotate")
    resolve += ("--python-platform", platform, "--python-version", python)
    resolve += ("--python", sys.executable)  # or uv spends seconds looking for that version
    chosen = uv(*resolve)
    # Left to itself, an installer takes the newest release even if it must compile it.
    assert chosen == uv(*resolve, "--only-binary", ":all:")
    names = {line.partition("==")[0] for line in chosen.splitlines()}
    assert "onnxruntime" in names
    assert not names & {"dask", "dvc", "tensorflow"}


def test_it_shows_help_for_every_command(installed, tmp_path):
    assert "predict" in installed("f0forge", "--help", cwd=tmp_path)
    assert "--epochs" in installed("f0forge", "train", "--help", cwd=tmp_path)
    assert project(REPO)["version"] in installed("f0forge", "--version", cwd=tmp_path)


def test_it_predicts_in_every_format(installed, tmp_path):
    write_audio(tmp_path / "a.mp3", tone(220, 1))
    formats = [f"--format={name}" for name in ("csv", "jams", "midi", "html", "salience")]
    installed("f0forge", "predict", "a.mp3", "--out", "out", "--refine", *formats, cwd=tmp_path)
    out = tmp_path / "out"
    hz = np.loadtxt(out / "a.melody.csv", delimiter=",")[20:60, 1]
    assert cents(np.abs(hz), 220).max() < 30
    assert np.load(out / "a.multif0.npy").shape[0] == 360
    assert "data:image/jpeg" in (out / "a.html").read_text(encoding="utf-8")
    assert "pitch_contour" in (out / "a.jams").read_text()
    assert 57 in {each.note for each in mido.MidiFile(out / "a.mid") if each.type == "note_on"}


def test_its_functions_work_or_say_what_to_install(installed, tmp_path):
    np.save(tmp_path / "y.npy", [tone(220, 1, sr=22050), tone(330, 1, sr=22050)])
    program = """
import numpy as np
from f0forge import *

y, other = stems = np.load("y.npy")
assert hcqt(y)[0, :, 40].argmax() == 165
assert abs(pyin(y, fmin=100, fmax=400)[0][20] - 220) < 2
assert abs(abs(predict(y)["melody"].pitches[40]) - 220) < 4
assert np.allclose(mix_weights(stems, 0.5 * y + 2 * other, sr=22050), [0.5, 2], atol=0.02)
for call in (lambda: open_dataset("."), lambda: hcqt(y, backend="librosa")):
    try:
        call()
    except InputError as error:
        print(error)
"""
    dataset, backend = installed("python", "-c", program, cwd=tmp_path).splitlines()
    assert "`pip install .`" in dataset
    assert "`pip install librosa`" in backend


def test_its_doctor_asks_for_no_library_of_the_whole_install(installed, tmp_path):
    (tmp_path / "params.yaml").write_text("train: {model: sextet}")
    output = installed("f0forge", "doctor", cwd=tmp_path)
    assert "prediction-only install" in output and "The shipped model runs" in output
    assert "warning" not in output


OTHER_COMMANDS = {
    "annotate": "a.wav --instrument bass --out a.csv",
    "build": "m.yaml --out o",
    "contours": "a.wav --out a.csv",
    "evaluate": "m.yaml",
    "experiment": "e.yaml",
    "generate": "--out o",
    "import": ". --out m.yaml",
    "init": "o",
    "inspect": ".",
    "stage": "demo",
    "sweep": "m.yaml --out o",
    "train": ". --out o",
}


def test_every_other_command_says_what_to_install_and_writes_nothing(installed, tmp_path):
    assert set(typer.main.get_command(app).commands) == {"predict", "doctor", *OTHER_COMMANDS}
    for name, words in OTHER_COMMANDS.items():
        (line,) = installed("f0forge", name, *words.split(), cwd=tmp_path, status=2).splitlines()
        assert f"`f0forge {name}` needs the whole install" in line
        assert "`pip install .`" in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "remedy"),
    [("a.wav --model bass.h5", "`pip install h5py onnx`"), ("a.m4a", "`pip install av`")],
)
def test_rarer_files_say_what_to_install(installed, tmp_path, words, remedy):
    write_audio(tmp_path / "a.wav", tone(220, 0.2))
    (tmp_path / "a.m4a").write_bytes(b"\0\0\0\x18ftypM4A \0\0\0\0M4A isom")
    (tmp_path / "bass.h5").write_bytes(b"\x89HDF\r\n\x1a\n")
    output = installed("f0forge", "predict", *words.split(), "--out", "o", cwd=tmp_path, status=2)
    assert remedy in output
    assert not (tmp_path / "o").exists()
