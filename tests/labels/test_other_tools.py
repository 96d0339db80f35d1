"""One tune, as each tool saves it, gives the same label."""

import bz2
import gzip
import json
import logging

import jams
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from f0forge import InputError
from f0forge_pipeline.corpus.importing import write_imported
from f0forge_pipeline.corpus.manifest import read_manifest
from f0forge_pipeline.grid import frame_times, hz_to_midi, midi_to_hz
from f0forge_pipeline.labels.cells import spelled_hz
from f0forge_pipeline.labels.jams_files import write_jams
from f0forge_pipeline.labels.read import parse_labels, read_known
from f0forge_pipeline.labels.source import LabelFile
from f0forge_pipeline.labels.types import Known, Note, Unknown
from f0forge_pipeline.report.any_jams import jams_page
from f0forge_training.evaluation.recordings import find_recordings
from support import tone, write_audio

N_FRAMES = 345
TUNE = [(0.5, 57, "A3"), (1.2, 60, "C4"), (2.3, 64, "E4"), (3.0, 62, "D4")]


def key_at(time):
    return next((key for start, key, _ in TUNE if start <= time + 1e-9 < start + 0.5), 0)


def notes(pattern):
    """The pattern, filled in for each note."""
    return "".join(
        pattern.format(
            start=start, end=start + 0.5, key=key, name=name, hz=f"{midi_to_hz(key):.2f}",
            sample=round(start * 48000), ms=start * 1000,
        )
        for start, key, name in TUNE
    )  # fmt: skip


def frames(voiced, rest=""):
    """One pattern or the other, filled in for every 10 ms."""
    return "".join(
        (voiced if key_at(n / 100) else rest).format(
            n=n, time=n / 100, ms=n * 10, sample=n * 480, key=key_at(n / 100),
            hz=f"{midi_to_hz(key_at(n / 100)):.2f}",
        )
        for n in range(400)
    )  # fmt: skip


def jams_text(namespace, rows, **more):
    data = [{"time": t, "duration": d, "value": value, "confidence": 1} for t, d, value in rows]
    annotation = {"namespace": namespace, "data": data, **more}
    return json.dumps({"file_metadata": {"duration": 4}, "annotations": [annotation]})


def layer(number, attributes, points):
    model = f'<model type="sparse" sampleRate="48000" dataset="{number}" {attributes}/>'
    return f'{model}<dataset id="{number}">{points}</dataset>'


def sv(*layers):
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<!DOCTYPE sonic-visualiser>\n'
    return f"{head}<sv><data>{''.join(layers)}</data></sv>"


CREPE = "time,frequency,confidence\n" + frames("{time},{hz},0.9\n", "{time},403.9,0.1\n")
PRAAT = 'File type = "ooTextFile"\nObject class = "{}"\n\n'
PITCH_TIER = (
    PRAAT.format("PitchTier")
    + "xmin = 0 \nxmax = 4 \npoints: size = 200 \n"
    + frames("points [{n}]:\n    number = {time} \n    value = {hz} \n")
)
PITCH_LAYER = layer(
    1, 'dimensions="2" units="Hz"', frames('<point frame="{sample}" value="{hz}"/>')
)
NOTE_LAYER = layer(
    2,
    'dimensions="3" subtype="flexinote" units="Hz"',
    notes('<point frame="{sample}" value="{hz}" duration="24000" level="0.5" label=""/>'),
)
NOTES_HZ = [(start, 0.5, float(midi_to_hz(key))) for start, key, _ in TUNE]
NOTES_MIDI = [(start, 0.5, key) for start, key, _ in TUNE]
KEYS = [(n / 100, key_at(n / 100)) for n in range(400)]
CONTOUR = [(t, 0, {"frequency": float(midi_to_hz(key)), "voiced": key > 0}) for t, key in KEYS]

FRAME_FILES = {
    "crepe.f0.csv": CREPE,
    "crepe_gzipped.csv.gz": gzip.compress(CREPE.encode()),
    "no_header.csv": CREPE.partition("\n")[2],
    "percent.csv": CREPE.replace(",0.9\n", ",90\n").replace(",0.1\n", ",10\n"),
    "pesto.f0.csv": "time,frequency,confidence,volume\n"
    + frames("{ms}.000,{hz},0.9,31.5\n", "{ms}.000,88.8,0.1,0.0\n"),
    "pesto.semitones.csv": "time,frequency,confidence\n"
    + frames("{ms},{key}.001,0.9\n", "{ms},40.5,0.1\n"),
    "swift.csv": "timestamp,pitch_hz,confidence,voiced\n"
    + frames("{time},{hz},0.4,true\n", "{time},99.5,0.8,false\n"),
    "torchcrepe.csv": ",time,pitch,periodicity\n"
    + frames("{n},{time},{hz},0.3\n", "{n},{time},99.5,0.1\n"),
    "pyin.csv": "time,f0,voiced_prob\n" + frames("{time},{hz},0.2\n", "{time},nan,0.01\n"),
    "melodia.csv": "time,pitch,confidence\n" + frames("{time},{hz},0.02\n", "{time},0,0\n"),
    "savetxt.txt": "# time f0 confidence\n" + frames("{time} {hz} 0.9\n", "{time} 99.5 0.1\n"),
    "units.txt": "Time (ms) F0 (Hz)\n" + frames("{ms} {hz}\n"),
    "named_rows.csv": "file,time,f0\n" + frames("a.wav,{time},{hz}\n", "a.wav,{time},0\n"),
    "tabs.txt": frames("{time}\t{hz}\n", "{time}\t0\n"),
    "listing.txt": (
        "Time_s   F0_Hz\n" + frames("{time}   {hz}\n", "{time}   --undefined--\n")
    ).encode("utf-16"),
    "long.PitchTier": PITCH_TIER,
    "utf16.PitchTier": b"\xfe\xff" + PITCH_TIER.encode("utf-16-be"),
    "short.PitchTier": PRAAT.format("PitchTier") + "0\n4\n200\n" + frames("{time}\n{hz}\n"),
    "spreadsheet.txt": '"ooTextFile"\n"PitchTier"\n0 20.5 200\n' + frames("{time}\t{hz}\n"),
    "candidates.Pitch": PRAAT.format("Pitch 1")
    + "0 4 400 0.01 0 600 15\n"
    + frames("0.9 2 {hz} 0.9 110 0.8\n", "0.1 2 4000 0.4 99 0.1\n"),
    "track.svl": sv(PITCH_LAYER),
    "tony_vamp_pyin_pyin_smoothedpitchtrack.csv": frames("{time},{hz}\n"),
    "contour.jams": jams_text("pitch_contour", CONTOUR),
    "contour.jamz": gzip.compress(jams_text("pitch_contour", CONTOUR).encode()),
    "midi_frames.jams": jams_text("pitch_midi", [(t, 0, key) for t, key in KEYS if key]),
    "note_frames.jams": jams_text("note_midi", [(t, 0, key) for t, key in KEYS]),
    "nan.jams": jams_text(
        "pitch_hz", [(t, 0.01, float(midi_to_hz(key)) if key else np.nan) for t, key in KEYS]
    ),
}
NOTE_FILES = {
    "remark.csv": "onset,offset,midi,label\n" + notes('{start},{end},{key},"breath; scoop"\n'),
    "bare_remark.csv": "onset,offset,midi,label\n" + notes("{start},{end},{key},breath; a|b\n"),
    "remark_first.csv": "label,midi,offset,onset\n" + notes("breath; scoop,{key},{end},{start}\n"),
    "names.csv": "start;end;note\n" + notes("{start};{end};{name}\n").replace(".", ","),
    "keys.csv": "onset,duration,pitch\n" + notes("{start},0.5,{key}\n"),
    "bends_basic_pitch.csv": "start_time_s,end_time_s,pitch_midi,velocity,pitch_bend\n"
    + notes("{start},{end},{key},64" + ",1" * 9000 + "\n"),
    "audacity_names.txt": notes("{start}\t{end}\t{name}\n"),
    "audacity_hz.txt": notes("{start}\t{end}\t{hz}\n"),
    "audacity_with_unit.txt": notes("{start}\t{end}\t{hz} Hz\n").replace(".", ","),
    "audacity_keys.txt": notes("{start}\t{end}\t{key}\n"),
    "audacity_spectral.txt": "0.1\t0.1\tverse; soft\n0.2\t0.4\trest\n"
    + notes("{start}\t{end}\t{name}\n\\\t100.0\t-1.0\n"),
    "spaces.lab": notes("{start} {end} {hz}\n"),
    "tony.notes.csv": notes("{start},{hz},0.5,0.5,\n"),
    "sv_header.csv": "TIME,VALUE,DURATION,LEVEL,LABEL\n" + notes("{start},{hz},0.5,0.5,New\n"),
    "annotator_vamp_pyin_pyin_notes.csv": notes("{start},0.5,{hz}\n"),
    "layer.svl": sv(NOTE_LAYER),
    "session.ton": bz2.compress(sv(PITCH_LAYER, NOTE_LAYER).encode()),
    "tiers.TextGrid": PRAAT.format("TextGrid")
    + '0 4 <exists> 2 "IntervalTier" "words" 0 4 1 0 4 "say ""la"""\n"IntervalTier" "notes" 0 4 4\n'
    + notes('{start} {end} "{name}"\n'),
    "pitch_hz.jams": jams_text("pitch_hz", NOTES_HZ),
    "pitch_midi.json": jams_text("pitch_midi", NOTES_MIDI),
    "note_hz.jams.gz": gzip.compress(jams_text("note_hz", NOTES_HZ).encode()),
    "own_task.jams": jams_text("note_midi", NOTES_MIDI, sandbox={"task": "transcription"}),
}
FILES = FRAME_FILES | NOTE_FILES


def save(path, contents):
    path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return path


def assert_is_the_tune(label):
    times = frame_times(N_FRAMES)
    expected = np.array([key_at(time) for time in times])
    inside = np.array([key_at(time - 0.012) == key_at(time + 0.012) for time in times])
    assert label.pitches.hz.shape == (N_FRAMES, 1)
    hz = label.pitches.line()[inside]
    assert hz == pytest.approx(np.where(expected, midi_to_hz(expected), 0)[inside], abs=0.03)


def imported(folder, **options):
    write_audio(folder / "tune.wav", tone(220, 4, sr=8000), 8000)
    write_imported(folder, folder / "m.yaml", validate=[], test=[], paper_split=False, **options)
    return folder / "m.yaml"


@pytest.mark.parametrize("name", FILES)
def test_each_tools_file_is_found_and_gives_the_tune(tmp_path, name):
    ending = name[min(name.find(mark) % 999 for mark in (".", "_vamp", "_basic")) :]
    file = save(tmp_path / f"tune{ending}", FILES[name])
    label = read_known(file, N_FRAMES)
    assert_is_the_tune(label)
    expected = [] if name in FRAME_FILES else [(start, start + 0.5, key) for start, key, _ in TUNE]
    assert np.allclose([note[:3] for note in label.notes], expected, atol=0.01)

    (recording,) = find_recordings(imported(tmp_path), None)
    ((task, reference),) = recording.references(N_FRAMES).items()
    assert_is_the_tune(reference)
    assert task == "melody" or name in NOTE_FILES


@pytest.mark.parametrize("name", ["bends_basic_pitch.csv", "tony.notes.csv", "session.ton"])
def test_notes_keep_their_velocities(tmp_path, name):
    label = read_known(save(tmp_path / name, FILES[name]), N_FRAMES)
    assert [note.velocity for note in label.notes] == [64] * 4


@pytest.mark.parametrize(("flag", "stated", "n_voiced"), [(None, 0.5, 173), (0.05, 0.05, 344)])
def test_the_threshold_is_printed_and_can_be_set(tmp_path, caplog, flag, stated, n_voiced):
    save(tmp_path / "tune.f0.csv", CREPE)
    with caplog.at_level(logging.INFO, "f0forge_pipeline"):
        source = read_manifest(imported(tmp_path, min_confidence=flag)).tracks[0].labels["melody"]
    assert f"confidence under {stated} rest" in caplog.text
    assert source.min_confidence == stated
    assert read_known(source, N_FRAMES).pitches.voiced.sum() == pytest.approx(n_voiced, abs=1)


def test_a_threshold_outside_its_range_is_refused(tmp_path):
    save(tmp_path / "tune.f0.csv", CREPE)
    with pytest.raises(InputError, match="from 0 to 1"):
        imported(tmp_path, min_confidence=50)


def test_a_rest_keeps_the_trackers_guess_for_mir_eval(tmp_path):
    labels = parse_labels(LabelFile(file=save(tmp_path / "a.csv", CREPE)))
    assert labels.hz[[0, 50], 0].tolist() == [-403.9, 220]


def test_labels_are_told_from_other_files_beside_a_recording(tmp_path):
    save(tmp_path / "tune.json", '{"bpm": 120}')
    save(tmp_path / "tune.csv", "Lyrics\nla la la\n")
    save(tmp_path / "tune.PitchTier", PITCH_TIER)
    save(tmp_path / "tune.vocal.f0.csv", CREPE)
    labels = read_manifest(imported(tmp_path)).tracks[0].labels
    found = {task: source.file.name for task, source in labels.items()}
    assert found == {"melody": "tune.PitchTier", "vocal": "tune.vocal.f0.csv"}


@pytest.mark.parametrize(
    ("name", "contents", "cause"),
    [
        ("a.txt", "0.5\t1.0\tverse\n1.2\t30\tchorus\n", "not all pitches: line 1 has 'verse'"),
        ("a.txt", "0.5\t1.0\tA3\n1.2\t1.7\tAm7\n", "not all pitches: line 2 has 'Am7'"),
        ("a.txt", "0.5\t1.0\t1\n1.2\t1.7\t2\n", "not all pitches"),
        ("a.txt", "0.5\t1.0\t\n1.2\t1.7\t\n", "not pitches"),
        ("a.txt", "0.5\t0.5\tA3\n1.2\t1.2\tC4\n", "have no length"),
        ("a.txt", "nan\t1.0\tA3\n", "'nan' is no time"),
        ("a.csv", "onset,offset,midi\n#DIV/0!,1.0,57\n", "line 2: '#DIV/0!' is no onset"),
        ("a.txt", "0.0\t36.9\t4\n", "state its `columns`"),
        ("a.txt", "Time_s   F0_mel\n0.5   180.2\n", "pitch in mel"),
        ("a.PitchTier", PITCH_TIER[:900], "ends too early"),
        ("a.PitchTier", PITCH_TIER.replace("size = 200", "size = 20"), "more points"),
        ("a.PitchTier", PRAAT.format("PitchTier") + "0 4 2 0.5 220 3 110", "stylized"),
        ("a.PitchTier", b"ooBinaryFile\tPitchTier\0\0", "binary"),
        ("a.txt", PRAAT.format("IntensityTier") + "0 4 1 0.5 70", "Praat IntensityTier"),
        ("a.svl", sv(layer(1, 'dimensions="2" units="dB"', "")), "no layer of pitches"),
        ("a.npz", b"PK\x03\x04\x14\0", "Save it as CSV"),
        ("a.jamz", gzip.compress(b"{}" * 99, mtime=0)[:-9], "damaged"),
        ("a.jams", jams_text("pitch_class", [(0, 1, {"tonic": "C", "pitch": 0})]), "no octaves"),
        ("a.jams", jams_text("beat", [(0, 0, 1)]), "holds beat"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_refusal_gives_the_true_cause(tmp_path, name, contents, cause):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_known(save(tmp_path / name, contents), N_FRAMES)


def test_a_pitch_track_is_not_taken_for_intervals_where_seconds_pass_for_hz(tmp_path):
    text = "".join(f"{100 + n / 100}\t110.5\n" for n in range(300))
    assert read_known(save(tmp_path / "a.txt", text), 9000).pitches.line()[8700] == 110.5


def test_low_notes_with_names_are_not_suspected_of_being_midi_numbers(tmp_path):
    label = read_known(save(tmp_path / "a.txt", "0\t1\tA1\n"), 99, task="multif0")
    assert label.pitches.line()[9] == 55


@given(key=st.integers(12, 127), cents=st.integers(-50, 50), unicode=st.booleans())
def test_note_names_agree_with_librosa(key, cents, unicode):
    import librosa

    name = librosa.midi_to_note(key, unicode=unicode)
    assert hz_to_midi(spelled_hz(f"{name}{cents:+}")) == pytest.approx(key + cents / 100)
    assert spelled_hz("Bb3") == spelled_hz("a#3")


LOOSE_JAMS = {
    "no annotations": '{"file_metadata": {"duration": 4}}',
    "no data": jams_text("note_hz", []).replace('"data": []', '"sandbox": null'),
    "times as text": jams_text("note_midi", [("0.5", "0.5", 57)]),
    "no frequency": jams_text("pitch_contour", [(0, 0, {"voiced": False}), (0.01, 0, {})]),
    "far apart": jams_text("pitch_hz", [(0, 0, 220), (2, 0, 330)]),
    "no octaves": jams_text("pitch_class", [(0, 1, {"tonic": "C", "pitch": 0})]),
}


@pytest.mark.parametrize("name", [*LOOSE_JAMS, "contour.jamz", "note_hz.jams.gz", "nan.jams"])
def test_what_the_jams_library_opens_can_be_inspected(tmp_path, name):
    file = save(tmp_path / (name if name in FILES else "a.jams"), (FILES | LOOSE_JAMS)[name])
    n_pitched = len(jams.load(str(file)).search(namespace="pitch_(hz|contour)|note_"))
    layers = jams_page(file, None, None).views[0].layers
    assert len(layers) == n_pitched
    if name in FILES:
        assert_is_the_tune(layers[0])


def test_a_partly_unknown_label_is_imported_and_shown_under_its_task(tmp_path):
    tune = [Note(start, start + 0.5, key) for start, key, _ in TUNE]
    label = Known.from_notes(tune, N_FRAMES).with_unknown([Unknown(3.6, 3.9, reason="bleed")])
    write_jams(tmp_path / "tune.jams", {"vocal": label}, duration=4, title="", provenance={})
    (shown,) = jams_page(tmp_path / "tune.jams", None, None).views[0].layers
    assert shown.name == "vocal"
    assert_is_the_tune(shown)
    assert list(read_manifest(imported(tmp_path)).tracks[0].labels) == ["vocal"]
