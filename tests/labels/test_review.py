"""Reviews: their file, and what their marks do to a label."""

from typing import get_args

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from f0forge import InputError
from f0forge_pipeline.corpus.manifest import read_manifest, write_manifest
from f0forge_pipeline.corpus.marks import stem_marks
from f0forge_pipeline.grid import FRAME_SECONDS
from f0forge_pipeline.labels.review import MARKED_WRONG, Mark, Verdict, apply_review, read_review
from f0forge_pipeline.labels.targets import known_cells
from f0forge_pipeline.labels.types import Known, Note, Pitches, Unknown
from support import write_yaml

N_FRAMES = 100
FILE = """version: 1
track: Song
marks:
- {stem: voix é, start: 1.5, end: 62.25, verdict: octave too high}
- {stem: "007", start: 0, end: 2, verdict: wrong}
"""
STEMS = ["voix é", "007"]
MARKS = [
    Mark(stem="voix é", start=1.5, end=62.25, verdict="octave too high"),
    Mark(stem="007", start=0, end=2, verdict="wrong"),
]


def mark(first, stop, verdict):
    return Mark(stem="a", start=first * FRAME_SECONDS, end=stop * FRAME_SECONDS, verdict=verdict)


def region(first, stop, *hz):
    return Unknown(first * FRAME_SECONDS, stop * FRAME_SECONDS, *hz, reason="doubted")


def line():
    return Known(Pitches.from_line(np.full(N_FRAMES, 440.0)), ({"method": "pyin"},))


def spans(label):
    return [(each.frames.start, each.frames.stop, each.reason) for each in label.unknown]


def rows(pitches):
    return [sorted(row[row > 0].tolist()) for row in pitches.hz]


def test_each_verdict_on_a_doubted_line():
    marks = [mark(20, 30, "right"), mark(40, 50, "octave too high"), mark(55, 70, "wrong")]
    marks.append(mark(90, 200, "octave too low"))
    reviewed = apply_review(line().with_doubts([region(10, 60)]), marks)
    by_tens = [440, 0, 440, 0, 220, 0, 0, 440, 440, 880]
    assert reviewed.pitches.hz.T.tolist() == [np.repeat(by_tens, 10).tolist()]
    assert reviewed.guess.line()[::10].tolist() == [440] * 4 + [220] + [440] * 4 + [880]
    doubted = [(10, 20, "doubted"), (30, 40, "doubted"), (50, 55, "doubted")]
    assert spans(reviewed) == [*doubted, (55, 70, MARKED_WRONG)]
    assert reviewed.sources == ({"method": "pyin", "reviewed": True},)


def test_confirming_every_doubt_makes_the_label_whole():
    reviewed = apply_review(line().with_doubts([region(0, 100, 400, 500)]), [mark(0, 100, "right")])
    assert (reviewed.unknown, reviewed.guess) == ((), None)
    assert reviewed.pitches.voiced.all()


def test_a_region_without_a_guess_is_not_taken_for_silence():
    reviewed = apply_review(line().with_unknown([region(10, 20)]), [mark(0, 30, "octave too low")])
    assert spans(reviewed) == [(10, 20, "doubted")]
    assert reviewed.pitches.line()[:40:10].tolist() == [880, 0, 880, 440]
    assert reviewed.whole is None


def test_notes_move_with_their_onsets_and_go_where_they_are_wrong():
    def note(first, stop, midi):
        return Note(first * FRAME_SECONDS, stop * FRAME_SECONDS, midi)

    notes = [note(0, 30, 60), note(25, 35, 64), note(38, 50, 67), note(70, 80, 72)]
    marks = [mark(20, 40, "octave too high"), mark(65, 75, "wrong")]
    reviewed = apply_review(Known.from_notes(notes, N_FRAMES), marks)
    assert reviewed.notes == (note(0, 20, 60), note(25, 35, 52), note(38, 40, 55))


def test_a_mark_past_the_end_gets_a_warning(caplog):
    label = line()
    assert apply_review(label, [mark(1000, 2000, "wrong")]) is label
    assert "past the end of a" in caplog.text


passages = st.lists(st.integers(0, N_FRAMES + 9), min_size=2, max_size=2, unique=True).map(sorted)


@given(
    doubts=st.lists(st.tuples(passages, st.sampled_from([(), (200, 250), (400, 500)])), max_size=5),
    verdicts=st.lists(st.tuples(passages, st.sampled_from(get_args(Verdict))), max_size=6),
)
def test_the_last_mark_decides_each_frame_and_repeating_marks_changes_nothing(doubts, verdicts):
    chord = Known(Pitches(np.tile([220.0, 440.0], (N_FRAMES, 1))))
    label = chord.with_doubts([region(*frames, *hz) for frames, hz in doubts])
    marks = [mark(*frames, verdict) for frames, verdict in verdicts]
    last = {frame: verdict for frames, verdict in verdicts for frame in range(*frames)}
    expected = {"right": [220, 440], "wrong": []}
    expected |= {"octave too high": [110, 220], "octave too low": [440, 880]}
    rows_before, known_before = rows(label.pitches), known_cells(label, N_FRAMES)
    for reviewed in (apply_review(label, marks), apply_review(label, marks + marks)):
        known = known_cells(reviewed, N_FRAMES)
        for frame, row in enumerate(rows(reviewed.pitches)):
            if frame in last:
                assert row == expected[last[frame]]
                assert set(known[:, frame]) == {last[frame] != "wrong"}
            else:
                assert row == rows_before[frame]
                assert (known[:, frame] == known_before[:, frame]).all()
    assert rows(label.pitches) == rows_before


@pytest.mark.parametrize(
    "data",
    [
        FILE.encode(),
        FILE.replace("\n", "\r\n").encode("utf-8-sig"),
        FILE.encode("utf-16"),
        FILE.replace("version: 1\ntrack: Song", "# by ear\n").encode(),
        FILE.replace("62.25", "1:02.25").encode(),
        FILE.replace("octave too high", "Octave-too-high").encode(),
        FILE.replace("voix é", "Voix e\u0301").encode(),
        FILE.replace('"007"', "007").encode(),
    ],
)
def test_a_file_as_people_save_it(tmp_path, data):
    (tmp_path / "r.yaml").write_bytes(data)
    assert read_review(tmp_path / "r.yaml", "Song", STEMS) == MARKS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version: 1", "version: 2", "version 2.*Upgrade"),
        ("Song", "Other", "a review of the track 'Other', not of 'Song'"),
        ("voix é", "voix", r"marks\[0\]: .* no stem 'voix'. Did you mean 'voix é'"),
        ("wrong", "bad", r"marks\[1\].verdict: .*'octave too low', not 'bad'"),
        ("end: 2", "end: 0", r"marks\[1\]: 0 to 0 s is no passage"),
        ("1.5", "-1", r"marks\[0\].start"),
        ("1.5", "nan", r"marks\[0\].start"),
        ("62.25", "62250", r"marks\[0\].end: .*10800"),
        ("marks", "mark", "Did you mean 'marks'"),
        pytest.param("Song", "Song" + " " * 2**21, "over 2 MB", id="huge"),
    ],
)
def test_a_faulty_file_says_what_is_wrong(tmp_path, old, new, message):
    (tmp_path / "r.yaml").write_text(FILE.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=f"r.yaml: .*{message}"):
        read_review(tmp_path / "r.yaml", "Song", STEMS)


def test_a_manifest_names_a_review_which_is_no_reference(tmp_path):
    (tmp_path / "r.yaml").write_text(FILE, encoding="utf-8")
    stems = [{"file": f"{name}.wav", "instrument": "flute"} for name in STEMS]
    entry = {"id": "Song", "review": "r.yaml", "stems": stems}
    manifest = read_manifest(write_yaml(tmp_path / "m.yaml", {"tracks": [entry]}))
    (track,) = manifest.tracks
    assert (track.label_files, track.reference_files) == ([tmp_path / "r.yaml"], [])
    assert stem_marks(track, track.stems[1]) == MARKS[1:]
    write_manifest(tmp_path / "again.yaml", manifest, root=tmp_path)
    assert read_manifest(tmp_path / "again.yaml") == manifest
