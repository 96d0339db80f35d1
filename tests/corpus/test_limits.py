"""Input past the limits is refused at once, and any input gives a result or an InputError."""

import bz2
import gzip
import json
import struct
from contextlib import suppress

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from f0forge import InputError
from f0forge_pipeline import limits
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.config.params import load_params
from f0forge_pipeline.corpus.manifest import read_manifest
from f0forge_pipeline.instruments.naming import guess_instruments
from f0forge_pipeline.labels.midi import write_midi
from f0forge_pipeline.labels.read import read_labels
from f0forge_pipeline.labels.source import LabelFile
from f0forge_pipeline.labels.types import Note
from f0forge_training.params import ProjectParams
from support import tone, write_audio, write_yaml

LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(60))
CROWD = {"id": "a", "stems": [{"file": f"{i}.wav", "instrument": "flute"} for i in range(513)]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LAUGHS, "aliases expanded"),
        ("tracks: &a [*a]", "aliases expanded"),
        ("tracks: " + "[" * 50 + "]" * 50, "nested over 32"),
        ("tracks: " + "[" * 100000, "nest"),
        (json.dumps({"tracks": [CROWD]}), "over 512 stems"),
    ],
    ids=["laughs", "loop", "deep", "deeper", "crowd"],
)
def test_a_manifest_past_the_limits(tmp_path, text, cause):
    (tmp_path / "m.yaml").write_text(text)
    with pytest.raises(InputError, match=f"m.yaml: .*{cause}"):
        read_manifest(tmp_path / "m.yaml")


def test_ordinary_aliases_work(tmp_path):
    text = "tracks:\n- &a {id: a, artist: b, mix: a.wav}\n- {<<: *a, id: c}"
    (tmp_path / "m.yaml").write_text(text)
    assert [track.artist for track in read_manifest(tmp_path / "m.yaml").tracks] == ["b", "b"]


@pytest.mark.parametrize(
    "name", ["a.yaml", "a.csv", "a.jams", "a.jamz", "a.mid", "a.mat", "a.PitchTier", "a.svl"]
)
def test_a_huge_file_is_not_read(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        file.truncate(2**34)
    with pytest.raises(InputError, match="the limit"):
        read_manifest(tmp_path / name) if "yaml" in name else read_labels(tmp_path / name, 9)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.jams", "[" * 100000, "nested too deeply"),
        ("a.csv", "0" + ",99.5" * 300, "256 columns"),
        ("a.csv", "0,99.5\n" * 300, "256 pitches at once"),
        ("a.csv", "onset,offset,midi\n" + "0,1,60\n" * 300, "256 pitches at once"),
        ("a.txt", "0\t1\tA3\n" * 300, "256 pitches at once"),
        ("a.PitchTier", '"ooTextFile" "PitchTier" 0 1 999999999999 0 220', "ends too early"),
        ("a.Pitch", '"ooTextFile" "Pitch 1" 0 1 9 0.01 0 600 1 1 999999999999 220', "too early"),
        ("a.svl", '<!DOCTYPE sv [<!ENTITY a "aa">]><sv>&a;</sv>', "declares entities"),
    ],
    ids=["deep", "wide", "frames", "notes", "intervals", "points", "candidates", "entities"],
)
def test_labels_past_the_limits(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=cause):
        read_labels(tmp_path / name, 99)


@pytest.mark.parametrize(("name", "module"), [("a.jamz", gzip), ("a.csv.gz", gzip), ("a.ton", bz2)])
def test_the_limit_holds_once_a_file_is_inflated(tmp_path, monkeypatch, name, module):
    monkeypatch.setattr(limits, "LABEL_BYTES", 2**20)
    (tmp_path / name).write_bytes(module.compress(b" " * 2**21))
    with pytest.raises(InputError, match="1 MB once inflated"):
        read_labels(tmp_path / name, 9)


def test_a_header_that_claims_days_of_audio(tmp_path):
    data = bytearray(write_audio(tmp_path / "a.flac", tone(220, 1)).read_bytes())
    data[21] |= 0x0F  # the top of the 36-bit sample count
    (tmp_path / "a.flac").write_bytes(data)
    with pytest.raises(InputError, match="hours long, or says so"):
        read_audio(tmp_path / "a.flac")


def test_too_many_channels_and_an_absurd_rate(tmp_path):
    with pytest.raises(InputError, match="64 channels"):
        read_audio(write_audio(tmp_path / "a.wav", np.zeros((9, 65))))
    with pytest.raises(InputError, match="rate is 1 Hz"):
        read_audio(write_audio(tmp_path / "a.wav", np.zeros(9000), 1))


def test_streamed_files_that_state_no_length_are_read(tmp_path):
    wav = bytearray(write_audio(tmp_path / "a.wav", tone(220, 1)).read_bytes())
    wav[4:8] = wav[40:44] = struct.pack("<I", 0xFFFFFFFF)
    flac = bytearray(write_audio(tmp_path / "a.flac", tone(220, 1)).read_bytes())
    flac[22:26] = bytes(4)
    for name, data in (("a.wav", wav), ("a.flac", flac)):
        (tmp_path / name).write_bytes(data)
        assert read_audio(tmp_path / name) == pytest.approx(tone(220, 1), abs=1e-3)


def test_a_playlist_is_not_followed(tmp_path):
    write_audio(tmp_path / "real.mp3", tone(220, 1))
    (tmp_path / "a.m4a").write_text("ffconcat version 1.0\nfile real.mp3\n")
    with pytest.raises(InputError, match="not audio"):
        read_audio(tmp_path / "a.m4a")


fuzz = settings(max_examples=150)
KEYS = """tracks id artist split bleed mix labels reference absent stems file channel instrument
    role root version melody hop columns unit train epochs recipe transcribe voicings cluster
    annotations namespace data time duration value frequency voiced sandbox task f0forge"""
WORDS = [
    *KEYS.split(),
    "pitch_contour",
    "note_midi",
    "note_hz",
    "pitch_hz",
    "pitch_midi",
    "piano",
    "~x",
    "1",
]
scalars = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5)
values = st.recursive(
    scalars | st.sampled_from(WORDS),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(WORDS), inner),
    max_leaves=10,
)


@st.composite
def altered(draw, document):
    """A valid document with one value, at any depth, swapped for anything."""
    if not isinstance(document, dict | list) or not document or draw(st.integers(0, 9)) == 0:
        return draw(values)
    key = draw(
        st.sampled_from(list(document) if isinstance(document, dict) else range(len(document)))
    )
    copy = document.copy()
    copy[key] = draw(altered(document[key]))
    return copy


STEM = {"file": ["a.wav"], "instrument": "piano", "labels": {"file": "a", "columns": ["time"]}}
MANIFEST = {
    "version": 1,
    "root": ".",
    "tracks": [{"id": "a", "labels": {"bass": "a"}, "stems": [STEM]}],
}
PARAMS = {"recipe": "paper", "train": {"tasks": ["bass"]}, "transcribe": {"voicings": "a"}}
POINT = {"time": 0.1, "duration": 0.1, "value": {"frequency": 220, "voiced": True}}
JAMS = {
    "annotations": [
        {"namespace": "pitch_contour", "data": [POINT, POINT | {"time": 0.11}], "sandbox": {}},
        {"namespace": "pitch_hz", "data": {"time": [0, 0.01], "value": [99, 0]}},
    ]
}
NOTES = {"annotations": [{"namespace": "note_hz", "data": [POINT | {"value": 220}]}]}


@fuzz
@given(document=altered(MANIFEST) | altered(PARAMS))
def test_fuzz_yaml_documents(tmp_path, document):
    path = write_yaml(tmp_path / "a.yaml", document)
    with suppress(InputError):
        assert read_manifest(path).tracks
    with suppress(InputError):
        assert load_params(ProjectParams, path).recipe in ("best", "paper")


@fuzz
@given(text=st.text("ab1:-[]{},&*!<?|#'\" \n\té\0", max_size=25), at=st.integers(0, 150))
def test_fuzz_yaml_text(tmp_path, text, at):
    valid = yaml.safe_dump(MANIFEST)
    (tmp_path / "a.yaml").write_text(valid[:at] + text + valid[at:], encoding="utf-8")
    with suppress(InputError):
        assert read_manifest(tmp_path / "a.yaml").tracks


def check_labels(source):
    with suppress(InputError):
        assert len(read_labels(source, 50)) == 50


@fuzz
@given(document=altered(JAMS) | altered(NOTES))
def test_fuzz_jams(tmp_path, document):
    (tmp_path / "a.jams").write_text(json.dumps(document))
    check_labels(tmp_path / "a.jams")


CELLS = [
    "0",
    "0.01",
    "0,02",
    "220.5",
    "60",
    "-1",
    "1e99",
    "nan",
    "inf",
    "",
    '"',
    "time",
    "f0",
    "onset",
    "end",
    "midi",
    "confidence",
    "velocity",
    "A3",
    "\\",
]
rows = st.lists(st.sampled_from(CELLS), max_size=4)
roles = st.lists(
    st.sampled_from(["time", "pitch", "onset", "offset", "duration", "confidence", "skip"]),
    min_size=1,
)
options = {
    "columns": roles,
    "hop": st.just(0.02),
    "part": st.integers(1, 3),
    "unit": st.just("midi"),
    "min_confidence": st.just(0.5),
}


@settings(max_examples=400)
@given(
    table=st.lists(rows, max_size=4),
    separator=st.sampled_from(",;\t "),
    options=st.fixed_dictionaries({}, optional=options),
)
def test_fuzz_tables(tmp_path, table, separator, options):
    (tmp_path / "a.csv").write_text("\n".join(separator.join(row) for row in table))
    check_labels(LabelFile(file=tmp_path / "a.csv", **options))


TEXTS = [
    '"ooTextFile" "PitchTier" 0 1 2 0.1 220 0.11 221',
    '"ooTextFile" "Pitch 1" 0 1 2 0.01 0.1 600 2 1 1 220 0.9 1 2 0 0.4 99 0.1',
    '"ooTextFile" "TextGrid" 0 1 <exists> 1 "IntervalTier" "a" 0 1 2 0 0.2 "A3" 0.2 0.4 "57"',
    "0.1 \t 0.2 \t A3 \n\\\t 99 \t 999 \n 0.2 \t 0.3 \t 220 \n",
    "0.1 , 220 , 0.2 , 0.5 \n 0.4 , 330 , 0.1 , 0.5 \n",
    '<sv><model type="sparse" dimensions="3" sampleRate=" 100 " dataset="1"/><dataset id="1">'
    '<point frame=" 9 " value=" 220 " duration=" 9 " level=" 1 "/></dataset></sv>',
]


@settings(max_examples=400)
@given(text=st.sampled_from(TEXTS), data=st.data())
def test_fuzz_other_tools_text(tmp_path, text, data):
    words = text.split(" ")
    (path := tmp_path / "a.txt").write_text(" ".join(words))
    assert not read_labels(path, 50).is_empty
    for place in data.draw(st.lists(st.integers(0, len(words) - 1), min_size=1, max_size=3)):
        words[place] = data.draw(st.sampled_from([*CELLS, "1e14", "1e-300", "--undefined--"]))
    path.write_text(" ".join(words))
    check_labels(path)


@fuzz
@given(module=st.sampled_from([gzip, bz2]), at=st.integers(0, 99), patch=st.binary(max_size=4))
def test_fuzz_compressed_labels(tmp_path, module, at, patch):
    data = module.compress(json.dumps(NOTES).encode())
    (tmp_path / "a.jamz").write_bytes(data[:at] + patch + data[at + 2 :])
    check_labels(tmp_path / "a.jamz")


@fuzz
@given(data=st.binary(max_size=60), suffix=st.sampled_from(["csv", "jams", "mat", "db", "mid"]))
def test_fuzz_label_bytes(tmp_path, data, suffix):
    (tmp_path / f"a.{suffix}").write_bytes(data)
    check_labels(tmp_path / f"a.{suffix}")


@fuzz
@given(
    suffix=st.sampled_from(["wav", "flac", "aiff", "ogg", "mp3", "mid"]),
    at=st.integers(0, 90),
    patch=st.binary(min_size=1, max_size=4),
    length=st.none() | st.integers(0, 200),
)
def test_fuzz_damaged_audio_and_midi(tmp_path, suffix, at, patch, length):
    path = tmp_path / f"a.{suffix}"
    write_midi(path, {"": [Note(0, 0.3, 60)]}) if suffix == "mid" else write_audio(
        path, tone(220, 0.1)
    )
    data = path.read_bytes()
    path.write_bytes((data[:at] + patch + data[at + len(patch) :])[:length])
    if suffix == "mid":
        return check_labels(path)
    with suppress(InputError):
        assert np.isfinite(read_audio(path)).all()


@fuzz
@given(name=st.text())
def test_fuzz_names(name):
    assert guess_instruments(name)
