import json

import mir_eval
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from f0forge_pipeline.grid import midi_to_hz
from f0forge_pipeline.labels.csv_files import write_csv, write_notes
from f0forge_pipeline.labels.midi import write_midi
from f0forge_pipeline.labels.note_scores import has_notes, label_note_scores, note_scores
from f0forge_pipeline.labels.types import Known, Note, Pitches, Unknown
from f0forge_training.evaluation.baselines import score_folder
from f0forge_training.evaluation.recordings import find_recordings
from support import f0forge, tone, write_audio, write_yaml

TUNE = [Note(0.2, 0.6, 57), Note(0.8, 1.2, 60), Note(1.4, 1.8, 64)]


@given(seed=st.integers(0, 10**6))
def test_scores_by_passage_are_mir_evals_of_the_whole(seed):
    rng = np.random.default_rng(seed)
    starts = 1 + np.cumsum(rng.exponential(0.05, 700))
    wanted = np.column_stack([starts, starts + 0.4, rng.integers(60, 63, 700)])
    found = (wanted + rng.normal(0, [0.04, 0.05, 0.3], wanted.shape))[:650]
    ours = note_scores([Note(*row) for row in wanted], [Note(*row) for row in found])
    notes = (wanted[:, :2], midi_to_hz(wanted[:, 2]), found[:, :2], midi_to_hz(found[:, 2]))
    for name, ratio in (("note", None), ("note_offset", 0.2)):
        theirs = mir_eval.transcription.precision_recall_f1_overlap(*notes, offset_ratio=ratio)
        figures = [ours[f"{name}_{measure}"] for measure in ("precision", "recall", "f1")]
        assert figures == pytest.approx(100 * np.array(theirs[:3]), abs=0.01)


def test_no_notes_found_scores_0():
    assert set(note_scores(TUNE, []).values()) == {0}


def test_a_note_where_the_label_is_unknown_is_no_error():
    label = Known.from_notes(TUNE, 200).with_unknown([Unknown(0.7, 1.3)])
    assert label_note_scores(label, [*TUNE, Note(1, 1.2, 70)])["note_f1"] == 100
    assert label_note_scores(label, [*TUNE, Note(1.9, 2, 70)])["note_f1"] == 80


def test_a_mix_whose_notes_are_those_of_only_some_stems_is_not_scored():
    piano, voice = Known.from_notes(TUNE, 200), Known(Pitches.from_line(np.full(200, 700.0)))
    assert has_notes(piano) and not has_notes(Known.union([piano, voice], 200))


@pytest.fixture
def manifest(tmp_path):
    """The same tune twice: `a` is labelled with notes, and `b` with frames."""
    y = sum(tone(midi_to_hz(note.midi), 0.4, start=note.start, length=2) for note in TUNE)
    write_audio(tmp_path / "tune.wav", y)
    write_notes(tmp_path / "a.csv", TUNE)
    write_csv(tmp_path / "b.csv", Pitches.from_notes(TUNE, 173).hz)
    tracks = [{"id": x, "mix": "tune.wav", "labels": {"multif0": f"{x}.csv"}} for x in "ab"]
    return write_yaml(tmp_path / "set.yaml", {"tracks": tracks})


def test_evaluate_scores_notes_where_the_reference_has_them(manifest, tmp_path):
    assert "note F1" in f0forge("evaluate", manifest, "--out", tmp_path / "scores")
    scores = json.loads((tmp_path / "scores/metrics.json").read_text())["set"]["multif0"]
    assert (scores["note_f1"], scores["note_offset_f1"]) == (100, 100)
    assert (scores["tracks"], scores["note_tracks"]) == (2, 1)


def test_another_systems_notes_are_scored_beside_its_frames(manifest, tmp_path):
    folder = tmp_path / "theirs"
    write_csv(folder / "a.multif0.csv", Pitches.from_notes(TUNE, 173).hz)
    (row,) = score_folder(folder, find_recordings(manifest, None))
    assert "note_f1" not in row.scores
    write_notes(folder / "a.multif0.notes.csv", [TUNE[0], TUNE[1]._replace(end=1)])
    f0forge("evaluate", manifest, "--estimates", folder, "--out", tmp_path)
    scores = json.loads((tmp_path / "metrics.json").read_text())["set"]["multif0"]
    assert (scores["f1"], scores["note_f1"], scores["note_offset_f1"]) == (100, 80, 40)


@pytest.mark.parametrize("name", ["a.multif0.mid", "a.multif0.csv", "a.multif0.notes.csv"])
def test_a_file_of_notes_alone_is_scored_for_frames_too(manifest, tmp_path, name):
    file = tmp_path / "theirs" / name
    file.parent.mkdir()
    if file.suffix == ".mid":
        write_midi(file, {"piano": TUNE})
    else:
        file.write_text("onset,offset,midi\n" + "".join(f"{a},{b},{c}\n" for a, b, c, _ in TUNE))
    (row,) = score_folder(file.parent, find_recordings(manifest, None))
    assert (row.scores["f1"], row.scores["note_f1"]) == (100, 100)
