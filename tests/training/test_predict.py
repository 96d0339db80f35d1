import sys

import jams
import mir_eval
import numpy as np
import pretty_midi
import pytest

from f0forge import InputError, predict
from support import f0forge, finish, start, tone, write_audio


@pytest.fixture
def song(small):
    return small / "demo/Band04_Song/mix.flac"


def test_csv_is_what_mir_eval_reads_and_a_bad_file_stops_no_other(run, song, tmp_path):
    (tmp_path / "bad.wav").write_text("?")
    words = ("predict", tmp_path / "bad.wav", song, "--model", run, "--out", tmp_path)
    assert "bad.wav: not audio" in f0forge(*words, status=2)
    times, hz = mir_eval.io.load_time_series(tmp_path / "mix.bass.csv", delimiter=",")
    bass = predict(song, model=run)["bass"]
    assert times == pytest.approx(bass.times, abs=1e-6)
    assert hz == pytest.approx(bass.pitches, abs=1e-3)
    times, rows = mir_eval.io.load_ragged_time_series(tmp_path / "mix.multif0.csv", delimiter=",")
    assert len(times) == 603 and max(map(len, rows)) > 1


def test_jams_and_midi_have_the_tasks_asked_for(run, song, tmp_path):
    for form in ("jams", "midi"):
        tasks = ("--task", "multif0", "--task", "bass")
        f0forge("predict", song, "--model", run, "--out", tmp_path, "--format", form, *tasks)
    annotations = jams.load(str(tmp_path / "mix.jams")).annotations
    assert [each.sandbox.task for each in annotations] == ["multif0", "bass"]
    assert pretty_midi.PrettyMIDI(str(tmp_path / "mix.mid")).instruments[0].name == "multif0"


def test_files_that_cannot_be_written_are_named_and_stop_no_other(run, tmp_path):
    for name, hz in {"a.flac": 220, "a.wav": 330, "m" * 245 + ".wav": 220, "z.caf": 220}.items():
        write_audio(tmp_path / "in" / name, tone(hz, 0.1))
    words = ("predict", tmp_path / "in", "--model", run, "--task", "bass")
    output = f0forge(*words, "--out", tmp_path / "out", status=2)
    assert "a.wav: its output would overwrite" in output
    assert "name too long" in output
    assert {file.name for file in (tmp_path / "out").iterdir()} == {"a.bass.csv", "z.bass.csv"}


def test_labels_beside_a_recording_are_not_overwritten(run, tmp_path):
    write_audio(tmp_path / "x.wav", tone(220, 0.1))
    (tmp_path / "x.melody.csv").write_text("truth")
    assert "exists beside" in f0forge(
        "predict", tmp_path, "--model", run, "--out", tmp_path, status=2
    )
    assert (tmp_path / "x.melody.csv").read_text() == "truth"


def test_silence_has_no_pitch(run):
    assert all((each.pitches <= 0).all() for each in predict(np.zeros(9999), model=run).values())


def test_prediction_does_not_import_tensorflow(run, song):
    code = f"import f0forge, sys; f0forge.predict({str(song)!r}, model={str(run)!r})\n"
    finish(start(sys.executable, "-c", code + "sys.exit('tensorflow' in sys.modules)"))


def test_a_file_that_is_no_model_is_named(song):
    with pytest.raises(InputError, match=r"mix\.flac: not a model"):
        predict(song, model=song)
