import sys

import jams
import numpy as np
import pytest

from f0forge import InputError
from f0forge_pipeline.config.params import load_params
from f0forge_training.params import ProjectParams
from support import REPO, cents, f0forge, finish, start, tone, write_audio, write_yaml


def test_help_imports_nothing_heavy():
    output = finish(start(sys.executable, "-X", "importtime", "-m", "f0forge", "--help"))
    imported = {line.split("|")[-1].strip() for line in output.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pydantic", "dask", "numba", "tensorflow"}


def test_params_yaml_states_the_defaults():
    assert load_params(ProjectParams, REPO / "params.yaml") == ProjectParams()


def test_a_stated_value_wins_over_the_recipe_and_a_blank_does_not(tmp_path):
    stated = {"recipe": "paper", "weights": {"method": "aligned"}, "annotate": {"tracker": None}}
    params = load_params(ProjectParams, write_yaml(tmp_path / "p.yaml", stated))
    assert (params.weights.method, params.annotate.tracker) == ("aligned", "fixed")


def test_a_mistyped_parameter_gets_the_nearest_valid_one(tmp_path):
    with pytest.raises(InputError, match=r"p\.yaml: train: unknown key 'epoch'.*'epochs'"):
        load_params(ProjectParams, write_yaml(tmp_path / "p.yaml", {"train": {"epoch": 1}}))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("build absent.yaml --out o", "absent.yaml: no such file"),
        ("build absent.yaml --out o --recipe bets", "'best' or 'paper'"),
        ("import . --out m.yaml", "no audio files"),
        ("train . --out run", "holds no dataset"),
        ("train . --out run --model papr", "Did you mean 'paper'"),
        ("annotate a.wav --instrument violn --out a.csv", "Did you mean 'violin'"),
        ("annotate a.wav --instrument drums --out a.csv", "unpitched"),
    ],
)
def test_a_mistake_exits_with_status_2_and_one_message(tmp_path, words, message):
    (line,) = f0forge(*words.split(), cwd=tmp_path, status=2).splitlines()
    assert message in line


@pytest.mark.parametrize("recipe", ["best", "paper"])
def test_annotate_writes_csv_and_jams(tmp_path, recipe):
    stem = write_audio(tmp_path / "a.wav", tone(110, 2, start=1, length=4))
    for name in ("a.csv", "a.jams"):
        f0forge(
            "annotate", stem, "--instrument", "bass", "--out", tmp_path / name, "--recipe", recipe
        )
    times, hz = np.loadtxt(tmp_path / "a.csv", delimiter=",").T
    assert cents(hz[(times > 1.1) & (times < 2.9)], 110).max() < 10
    assert not hz[(times < 0.85) | (times > 3.15)].any()
    assert len(jams.load(str(tmp_path / "a.jams")).annotations[0].data) == np.count_nonzero(hz)
