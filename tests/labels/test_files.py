import jams
import mido
import numpy as np
import pretty_midi
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from f0forge import InputError
from f0forge_pipeline.grid import frame_times, midi_to_hz
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_pipeline.labels.jams_files import write_jams
from f0forge_pipeline.labels.midi import write_midi
from f0forge_pipeline.labels.notes import to_notes
from f0forge_pipeline.labels.read import read_labels
from f0forge_pipeline.labels.scores import line_scores, multi_pitch_scores
from f0forge_pipeline.labels.types import Known, Missing, Note, Pitches, runs

TIMES = np.arange(200) / 100
HZ = np.select([TIMES < 0.5, TIMES >= 1.5], [220.5, 330.25])
CLEAN = "".join(f"{time},{hz}\n" for time, hz in zip(TIMES, HZ, strict=True))

tables = arrays(np.float32, (30, 3), elements=st.sampled_from([0, 0, 55.5, 440, 1234.5]))


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.csv").write_bytes(text.encode(encoding))
    return read_labels(tmp_path / "a.csv", 172)


def sets(pitches):
    return [set(row[row > 0].tolist()) for row in pitches.hz]


def test_a_table_lands_on_the_grid(tmp_path):
    line, times = read(tmp_path, CLEAN).line(), frame_times(172)
    assert line.tolist() == np.select([times < 0.495, times > 1.495], [220.5, 330.25]).tolist()


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8-sig"),
        (CLEAN.replace("\n", "\r\n"), "utf-16"),
        ("Mélodie\n\ntime,frequency\n" + CLEAN + "\n\n", "cp1252"),
        (CLEAN.replace(",", "\t"), "utf-8"),
        (CLEAN.replace(",", "  "), "utf-8"),
        (CLEAN.replace(",", ";").replace(".", ","), "utf-8"),
        (CLEAN.replace("\n", ",a note\n"), "utf-8"),
        ("".join(line for line in CLEAN.splitlines(True) if not line.endswith(",0.0\n")), "utf-8"),
        ("time,confidence,f0\n" + CLEAN.replace(",", ",0.9,"), "utf-8"),
        ("time,f0\n-,Hz\n" + CLEAN, "utf-8"),
        ("time,frequency,note\n" + CLEAN.replace("\n", ",A4\n"), "utf-8"),
        (
            "time,f0,voiced\n"
            + "".join(f"{t},{hz or 99.5},{hz > 0}\n" for t, hz in zip(TIMES, HZ, strict=True)),
            "utf-8",
        ),
    ],
    ids=lambda value: value[:24],
)
def test_a_table_as_people_save_it_reads_like_a_clean_one(tmp_path, text, encoding):
    assert sets(read(tmp_path, text, encoding)) == sets(read(tmp_path, CLEAN))


@pytest.mark.parametrize(
    ("text", "suspicion"),
    [
        ("0,60\n0.01,62\n0.02,64\n", "MIDI numbers"),
        ("0,220\n1000,220\n1990,220\n", "milliseconds"),
        ("0,1,60\n1,1.5,62\n", "state its `columns`"),
        ("0,220\n60,220\n", "another recording"),
        ("0,220\n0.01,oops\n", "line 2"),
        ("57.1\n57.2\n0\n", "one column"),
    ],
)
def test_suspect_labels_are_refused(tmp_path, text, suspicion):
    with pytest.raises(InputError, match=f"a.csv: .*{suspicion}"):
        read(tmp_path, text)


@given(hz=tables)
def test_csv_round_trip(tmp_path, hz):
    write_csv(tmp_path / "a.csv", hz)
    assert sets(read_labels(tmp_path / "a.csv", 30)) == sets(Pitches(hz))


@settings(max_examples=12)
@given(hz=tables)
def test_jams_round_trip(tmp_path, hz):
    labels = {"piano": Known(Pitches(hz[::-1])), "bass": Known(Pitches(hz)), "vocal": Missing("?")}
    write_jams(tmp_path / "a.jams", labels, duration=1, title='"é"', provenance={})
    document = jams.load(str(tmp_path / "a.jams"), validate=True)
    assert [each.sandbox.task for each in document.annotations] == ["piano", "bass"]
    assert len(document.annotations[1].data) == np.count_nonzero(hz)
    assert sets(read_labels(tmp_path / "a.jams", 30, task="bass")) == sets(Pitches(hz))


def test_midi_round_trip(tmp_path):
    pitches = Pitches.from_notes([Note(0.1, 0.9, 60), Note(0.5, 1, 64), Note(1.2, 1.5, 60)], 172)
    write_midi(tmp_path / "a.mid", {"piano": to_notes(pitches)})
    assert sets(read_labels(tmp_path / "a.mid", 172)) == sets(pitches)


@given(depth=st.floats(0, 0.8), sharp=st.floats(-0.3, 0.3), rate=st.floats(5.5, 7.5))
def test_a_vibrato_is_one_note(depth, sharp, rate):
    midi = 64 + sharp + depth * np.sin(2 * np.pi * rate * frame_times(200))
    (note,) = to_notes(Pitches.from_line(midi_to_hz(midi)))
    assert (note.start, note.midi) == (0, 64)


def test_a_slurred_line_keeps_its_notes_and_a_flicker_makes_none():
    keys = [60, 61, 60, 62, 67]
    slurred = np.convolve(np.pad(np.repeat(keys, 16), 2, "edge"), np.ones(5) / 5, "valid")
    hz = np.column_stack([midi_to_hz(slurred), np.zeros(80)])
    hz[6:8, 0], hz[20:23, 1] = 0, 880
    assert [note.midi for note in to_notes(Pitches(hz))] == keys
    assert to_notes(Pitches(np.zeros((9, 0)))) == []


def test_the_sustain_pedal_holds_notes_and_silence_ends_them(tmp_path):
    midi = pretty_midi.PrettyMIDI()
    midi.instruments.append(piano := pretty_midi.Instrument(0))
    piano.notes = [pretty_midi.Note(90, 60, 0, 0.2), pretty_midi.Note(90, 64, 1.5, 1.6)]
    piano.control_changes = [pretty_midi.ControlChange(64, *each) for each in ((127, 0.1), (0, 1))]
    midi.write(str(tmp_path / "a.mid"))
    assert runs(read_labels(tmp_path / "a.mid", 172).voiced) == [(0, 86), (129, 138)]
    assert runs(read_labels(tmp_path / "a.mid", 172, audible=np.arange(172) < 50).voiced) == [
        (0, 50)
    ]


def test_midi_numbers_with_decimals_are_suspect_for_a_voice_but_not_for_a_bass(tmp_path):
    (path := tmp_path / "a.csv").write_text("0,57.2\n0.01,57.4\n")
    assert not read_labels(path, 9, instrument=INSTRUMENTS["electric bass"]).is_empty
    with pytest.raises(InputError, match="MIDI numbers"):
        read_labels(path, 9, instrument=INSTRUMENTS["male singer"])


@pytest.mark.parametrize("row", ['0,"1,220.5"', "0;1.220,5", "0\t1\N{NO-BREAK SPACE}220,5"])
def test_thousands_separators(tmp_path, row):
    assert read(tmp_path, row).line()[0] == 1220.5


def test_an_empty_file_is_not_taken_for_silence_without_a_word(tmp_path, caplog):
    assert read(tmp_path, "").is_empty
    assert "a.csv holds no pitch" in caplog.text


def test_a_midi_note_of_no_length_does_not_hang(tmp_path):
    events = [("note_on", 60, 0), ("note_off", 60, 0), ("note_on", 64, 480), ("note_off", 64, 480)]
    track = mido.MidiTrack(mido.Message(kind, note=key, time=ticks) for kind, key, ticks in events)
    mido.MidiFile(tracks=[track]).save(tmp_path / "a.mid")
    assert runs(read_labels(tmp_path / "a.mid", 172).voiced) == [(43, 86)]


def test_scores_on_a_case_worked_by_hand():
    reference = Pitches(np.array([[100, 200], [100, 0], [0, 0], [0, 0]]))
    estimate = Pitches(np.array([[101, 0], [100, 300], [0, 0], [400, 0]]))
    scores = multi_pitch_scores(reference, estimate)
    assert scores == {"f1": 57.14, "accuracy": 40, "precision": 50, "recall": 66.67}
    line = line_scores(reference, np.array([100, -100, 0, 400]))
    assert (line["overall_accuracy"], line["raw_pitch_accuracy"]) == (50, 100)


def test_a_silent_reference_has_defined_scores():
    silent = Pitches(np.zeros((9, 0)))
    assert line_scores(silent, np.zeros(9))["overall_accuracy"] == 100
    assert multi_pitch_scores(silent, silent)["f1"] == 100
    assert multi_pitch_scores(silent, Pitches(np.full((9, 1), 99)))["f1"] == 0
