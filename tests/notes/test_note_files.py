"""The notes that `predict` gives with the shipped model, in each format."""

import dataclasses
import pickle

import jams
import mido
import numpy as np
import pretty_midi
import pytest
from hypothesis import given
from hypothesis import strategies as st

from f0forge import InputError, predict
from f0forge_pipeline.dsp.tuning import estimate_tuning
from f0forge_pipeline.grid import midi_to_hz
from f0forge_pipeline.inference import batch
from f0forge_pipeline.inference.model import load_model
from f0forge_pipeline.inference.predict import AS_TRAINED, Estimate
from f0forge_pipeline.labels.midi import write_tracks
from f0forge_pipeline.labels.midi_reading import read_midi
from f0forge_pipeline.labels.read import read_known
from f0forge_pipeline.labels.source import Bend
from f0forge_pipeline.labels.types import Note
from f0forge_pipeline.synthesis.bank import bundled_font
from f0forge_pipeline.synthesis.fluid import Preset, render
from support import SHARED, SR, f0forge, needs_shared, tone, write_audio

KEYS = [60, 62, 64, 64, 64, 67]
TUNE = [Note(0.3 + 0.4 * i, 0.65 + 0.4 * i, key) for i, key in enumerate(KEYS)]
CENTS = 40
NOTE_FORMATS = ("jams", "midi", "parts", "notes", "notes-jams")


def predict_files(paths, out, forms, **options):
    model = load_model(None)
    batch.predict_files(paths, out, model, tasks=None, forms=forms, decoding=AS_TRAINED, **options)


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    """The estimates of a tune that is played sharp."""
    folder = tmp_path_factory.mktemp("notes")
    y = sum(tone(midi_to_hz(n.midi + CENTS / 100), 0.35, start=n.start, length=3) for n in TUNE)
    words = [word for form in NOTE_FORMATS for word in ("--format", form)]
    song = write_audio(folder / "in/tune.wav", y)
    f0forge("predict", song, "--out", folder, "--tempo", 75, *words)
    return folder


def test_the_parts_have_each_note_once_at_its_time_whatever_the_tempo(out):
    midi = pretty_midi.PrettyMIDI(str(out / "tune.parts.mid"))
    notes = sorted((note.start, note.pitch) for part in midi.instruments for note in part.notes)
    assert np.array(notes) == pytest.approx(np.array([(n.start, n.midi) for n in TUNE]), abs=0.04)
    assert midi.get_tempo_changes()[1] == pytest.approx([75])


def test_a_player_sounds_in_tune_with_the_recording(out):
    midi = pretty_midi.PrettyMIDI(str(out / "tune.parts.mid"))
    for part in midi.instruments:
        part.program = 0
    y = midi.fluidsynth(SR, str(bundled_font())).astype(np.float32)
    original = render(TUNE, Preset(bundled_font(), 0), 3 * SR, cents=CENTS)
    assert estimate_tuning(y) == pytest.approx(estimate_tuning(original), abs=8)


def test_every_format_has_the_notes_of_the_python_result(out):
    found = predict(out / "in/tune.wav")
    wanted = np.array(found["multif0"].notes)
    assert wanted[:, 2].tolist() == KEYS
    assert (
        sorted(note for notes in found.parts.values() for note in notes) == found["multif0"].notes
    )
    track = pretty_midi.PrettyMIDI(str(out / "tune.mid")).instruments[0]
    of_midi = sorted((n.start, n.end, n.pitch, n.velocity) for n in track.notes)
    assert np.array(of_midi) == pytest.approx(wanted, abs=1e-3)
    table = np.loadtxt(out / "tune.multif0.notes.csv", delimiter=",", skiprows=1)
    assert table[:, :4] == pytest.approx(wanted, abs=1e-3)

    wanted[:, 2] += found.tuning / 100
    for name in ("tune.jams", "tune.multif0.notes.csv"):
        assert np.array(read_known(out / name, 260).notes) == pytest.approx(wanted, abs=1e-3)
    annotation = jams.load(str(out / "tune.notes.jams")).annotations["note_midi"][0]
    intervals, midi = annotation.to_interval_values()
    read = np.column_stack([intervals, midi, annotation.sandbox.velocities])
    assert read == pytest.approx(wanted, abs=1e-3)


def test_the_jams_file_still_has_one_annotation_for_each_task(out):
    annotations = jams.load(str(out / "tune.jams")).annotations
    assert [each.namespace for each in annotations] == ["pitch_contour"] * 6


def test_an_estimate_is_still_two_arrays_and_its_notes_outlast_the_audio():
    y = tone(220, 0.6, start=0.2, length=1)
    found = predict(y, sr=SR)
    y[:] = 0
    estimate = pickle.loads(pickle.dumps(found))["multif0"]
    salience, pitches = dataclasses.astuple(estimate)
    assert [(note.midi, note.velocity > 90) for note in estimate.notes] == [(57, True)]
    assert [note.midi for note in Estimate(salience, pitches).notes] == [57]


@pytest.mark.parametrize("n_samples", [1, 300, 9000])
def test_silence_gives_files_without_notes(tmp_path, n_samples):
    song = write_audio(tmp_path / "in/x.wav", np.zeros(n_samples))
    predict_files([song], tmp_path, NOTE_FORMATS)
    assert not read_midi(tmp_path / "x.mid").notes and not read_midi(tmp_path / "x.parts.mid").notes
    assert (tmp_path / "x.bass.notes.csv").read_text() == "onset,offset,midi,velocity,hz\n"


def test_formats_without_notes_spend_nothing_on_them(tmp_path, monkeypatch):
    monkeypatch.delattr(batch, "Transcriber")
    predict_files([write_audio(tmp_path / "in/x.wav", tone(220, 0.2))], tmp_path, ["csv"])
    assert (tmp_path / "x.bass.csv").exists()


def test_one_recordings_parts_do_not_overwrite_anothers_midi(tmp_path):
    songs = [write_audio(tmp_path / f"in/{name}.wav", tone(220, 0.2)) for name in ("x", "x.parts")]
    with pytest.raises(InputError, match=r"x\.parts\.wav: its output would overwrite"):
        predict_files(songs, tmp_path, ["midi", "parts"])


@pytest.mark.parametrize("tempo", [0, -60, float("nan"), 1e6])
def test_an_impossible_tempo_is_refused(tmp_path, tempo):
    with pytest.raises(InputError, match="beats a minute"):
        predict_files([tmp_path], tmp_path, ["midi"], tempo=tempo)


@given(tempo=st.floats(20, 400), widest=st.floats(0.1, 14))
def test_notes_and_bends_are_read_back_at_any_tempo_and_range(tmp_path, tempo, widest):
    times, semitones = np.array([0.0, 0.5, 0.9]), np.array([0.3, -widest, widest / 2])
    write_tracks(tmp_path / "a.mid", {"bass": Bend(TUNE, times, semitones)}, tempo=tempo)
    (read,) = read_midi(tmp_path / "a.mid").bends
    assert np.array(read.notes) == pytest.approx(np.array(TUNE), abs=2e-3)
    assert read.times == pytest.approx(times, abs=2e-3)
    assert read.semitones == pytest.approx(semitones, abs=0.101)


def test_no_track_is_on_the_drums_channel(tmp_path):
    tracks = {f"part {number}": Bend(TUNE, np.zeros(0), np.zeros(0)) for number in range(12)}
    write_tracks(tmp_path / "a.mid", tracks)
    channels = {each.channel for each in mido.MidiFile(tmp_path / "a.mid") if not each.is_meta}
    assert len(channels) == 12 and 9 not in channels


@needs_shared
def test_repeats_velocities_bends_and_tunings_of_short_recordings(tmp_path):
    folder = SHARED.parent / "failing/notes"
    predict_files([folder], tmp_path, ["parts"])
    truths = sorted(folder.glob("*.csv"))
    assert truths
    for truth in truths:
        wanted = np.loadtxt(truth, delimiter=",", skiprows=1, ndmin=2)
        found = np.array(read_midi(tmp_path / f"{truth.stem}.parts.mid").notes)
        assert found[:, [0, 2]] == pytest.approx(wanted[:, [0, 2]], abs=0.05), truth.name
        assert (found[:, 3] > 60).tolist() == (wanted[:, 3] > 60).tolist(), truth.name
