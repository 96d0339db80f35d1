import json

import jams
import numpy as np
import pytest

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.audit.bleed import leaked_share, sketch
from f0forge_pipeline.audit.stem import audit_stem
from f0forge_pipeline.config.params import AuditLimits
from f0forge_pipeline.grid import SR, frame_count
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS
from f0forge_pipeline.labels.read import read_labels
from f0forge_pipeline.labels.types import Pitches
from support import f0forge, tone, write_audio, write_yaml


def part(small, name, labels=None, band="Band01"):
    y = read_audio(small / f"demo/{band}_Song/{name}.flac", sr=SR)
    file = small / f"demo/{band}_Song/exact/{labels}"
    return (y, read_labels(file, frame_count(len(y), sr=SR)).hz) if labels else y


def doubts(y, hz, instrument="singer"):
    return audit_stem(y, INSTRUMENTS[instrument], Pitches(hz), {}, AuditLimits()).doubts


@pytest.mark.parametrize(
    ("name", "labels", "instrument"),
    [("voice", "voice.csv", "singer"), ("piano", "piano.mid", "piano")],
)
def test_each_fault_in_the_labels_is_named(small, name, labels, instrument):
    y, hz = part(small, name, labels)
    middle = int(np.median(np.flatnonzero(hz.any(axis=1))))
    early = (np.arange(len(hz)) < middle)[:, None]
    assert doubts(y, hz, instrument) == ()
    assert "absent" in doubts(y * (np.arange(len(y)) < middle * 256), hz, instrument)
    assert "unlabelled" in doubts(y, hz * early, instrument)
    assert "octave" in doubts(y, hz * 2, instrument)
    assert "shift" in doubts(y, np.roll(hz, 9, axis=0), instrument)


def test_a_fault_is_located(small):
    y, hz = tone(220, 4, sr=SR), np.repeat([220.0, 110], 172)[:, None]
    (passage,) = audit_stem(y, INSTRUMENTS["flute"], Pitches(hz), {}, AuditLimits()).passages
    assert (passage.fault, passage.start, passage.end) == (
        "octave",
        pytest.approx(2, abs=0.1),
        pytest.approx(4, abs=0.1),
    )


def test_a_fifth_is_a_chord_though_it_repeats_at_the_octave_below():
    y = tone(220, 2, sr=SR) + tone(330, 2, sr=SR)
    assert "chords" in doubts(y, np.full((172, 1), 110))


def test_bleed_is_found_in_the_stem_that_has_it_and_not_in_its_source(small):
    voice, guitar = part(small, "voice"), part(small, "guitar")
    clean, leaky, source = (
        sketch(y, len(voice)) for y in (voice, voice + 0.2 * np.roll(guitar, 99), guitar)
    )
    assert leaked_share(leaky, source) > AuditLimits().bleed
    assert leaked_share(source, leaky) == leaked_share(clean, source) == 0


@pytest.mark.parametrize(
    ("params", "has_vocal"),
    [
        ({}, {"orig": False, "rmx": False}),
        ({"audit": {"doubtful": "missing"}}, {"orig": False, "rmx": False}),
        ({"annotate": {"tracker": "by-instrument"}}, {"orig": False, "rmx": False}),
        ({"audit": {"doubtful": "keep"}}, {"orig": True, "rmx": True}),
        ({"synthesize": {"resynthesise": ["Male Singer"]}}, {"orig": False, "rmx": True}),
    ],
    ids=["unknown", "missing", "no model", "kept", "resynthesised"],
)
def test_what_a_build_makes_of_a_doubtful_label(tmp_path, params, has_vocal):
    write_audio(tmp_path / "a.wav", tone(220, 2))
    (tmp_path / "a.csv").write_text("".join(f"{t / 100},440.5\n" for t in range(200)))
    stem = {"file": "a.wav", "instrument": "male singer", "labels": "a.csv"}
    write_yaml(tmp_path / "m.yaml", {"tracks": [{"id": "a", "stems": [stem]}]})
    write_yaml(tmp_path / "p.yaml", params)
    output = f0forge(
        "build", "m.yaml", "--out", ".", "--params", "p.yaml", "--workers", 1, cwd=tmp_path
    )
    assert "doubtful (octave)" in output
    assert json.loads((tmp_path / "metrics.json").read_text())["audit"]["doubtful"] == 1
    for mix, expected in has_vocal.items():
        document = jams.load(str(tmp_path / f"mixes/a/{mix}.jams"))
        assert ("vocal" in [each.sandbox.task for each in document.annotations]) == expected
        assert document.sandbox.f0forge["stems"][0]["audit"]["scores"]["octave"] > 0.9
