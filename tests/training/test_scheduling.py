"""Many recordings at once."""

import threading

import numpy as np
import pytest

from f0forge import InputError
from f0forge_pipeline.inference import scheduling
from f0forge_pipeline.inference.batch import predict_files
from f0forge_pipeline.inference.model import load_model
from f0forge_pipeline.inference.predict import AS_TRAINED
from support import tone, write_audio


def test_short_files_run_side_by_side_and_a_long_one_by_itself(tmp_path, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "3")
    files = [tmp_path / f"{number}.mp3" for number in range(5)]
    for file, size in zip(files, (1, 1, 9 << 20, 1, 1), strict=True):
        file.write_bytes(bytes(size))
    model, meeting, models = load_model(None), threading.Barrier(3, timeout=20), {}

    def work(number, given):
        models[number] = given
        if number in (1, 3, 4):
            meeting.wait()

    for _, outcome in scheduling.run_on_files(files, model, work):
        outcome.result()
    assert {number for number, given in models.items() if given is model} == {0, 2}


def test_the_results_and_the_failures_are_the_same_on_any_number_of_cores(tmp_path, monkeypatch):
    for number in range(5):
        write_audio(tmp_path / f"in/{number}.wav", tone(110 * (number + 1), 0.5))
    (tmp_path / "in/2.wav").write_text("?")
    options = {"tasks": ["melody"], "forms": ["csv", "midi"], "decoding": AS_TRAINED}
    for cores in ("1", "3"):
        monkeypatch.setenv("OMP_NUM_THREADS", cores)
        with pytest.raises(InputError, match=r"2\.wav: not audio"):
            predict_files([tmp_path / "in"], tmp_path / cores, load_model(None), **options)
    for number in (0, 1, 3, 4):
        one, three = (
            np.loadtxt(tmp_path / cores / f"{number}.melody.csv", delimiter=",") for cores in "13"
        )
        assert np.array_equal(one, three)
        assert abs(three[20, 1]) == pytest.approx(110 * (number + 1), rel=0.01)
