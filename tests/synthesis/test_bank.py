import logging
import struct

import numpy as np
import pytest

from f0forge_pipeline.config.params import ClusterParams
from f0forge_pipeline.dsp.levels import frame_power
from f0forge_pipeline.grid import frame_count, midi_to_hz
from f0forge_pipeline.labels.types import Note, Pitches
from f0forge_pipeline.runner.cluster import Cluster
from f0forge_pipeline.runner.results import Workspace
from f0forge_pipeline.stages.fonts import survey_fonts
from f0forge_pipeline.synthesis.bank import Font, bundled_font, read_bank
from f0forge_pipeline.synthesis.fluid import Preset, render
from f0forge_pipeline.synthesis.presets import PROBE, survey_font
from f0forge_pipeline.synthesis.replacement import match_preset, play
from support import SR, cents, tone, write_yaml

# SoundFont generators. Times are in cents of a second, and levels in tenths of a decibel.
KEY_RANGE, COARSE_TUNE, DECAY, SUSTAIN, RELEASE = 43, 51, 36, 37, 38
PRESETS = [
    {KEY_RANGE: 48 + 256 * 72},
    {COARSE_TUNE: 12},
    {COARSE_TUNE: -12},
    {COARSE_TUNE: 7},
    {DECAY: 1200, SUSTAIN: 1000},
    {RELEASE: 4000},
]


def chunk(name, *parts):
    body = b"".join(parts)
    return name + struct.pack("<I", len(body)) + body


def write_font(path):
    """An SF2 of one looped 441 Hz wave, with a program for each of PRESETS."""
    phase = 2 * np.pi * np.arange(1200) / 100
    samples = (9000 * sum(np.sin(h * phase) / h for h in range(1, 6))).astype("<i2")
    zones = [[*generators.items(), (54, 1), (53, 0)] for generators in PRESETS]
    numbers, starts = range(len(zones) + 1), np.cumsum([0, *map(len, zones)])
    tables = {
        b"phdr": [struct.pack("<20s3H12x", b"test", n, 0, n) for n in numbers],
        b"pbag": [struct.pack("<2H", n, 0) for n in numbers],
        b"pmod": [bytes(10)],
        b"pgen": [struct.pack("<2H", 41, n) for n in numbers],
        b"inst": [struct.pack("<20sH", b"test", n) for n in numbers],
        b"ibag": [struct.pack("<2H", start, 0) for start in starts],
        b"imod": [bytes(10)],
        b"igen": [struct.pack("<Hh", *pair) for zone in zones for pair in zone] + [bytes(4)],
        b"shdr": [struct.pack("<20s5IBb2H", b"a", 0, 1100, 100, 1000, SR, 69, -4, 0, 1), bytes(46)],
    }
    lists = (
        chunk(b"LIST", b"INFO", chunk(b"ifil", struct.pack("<2H", 2, 1))),
        chunk(b"LIST", b"sdta", chunk(b"smpl", samples.tobytes())),
        chunk(b"LIST", b"pdta", *(chunk(name, *rows) for name, rows in tables.items())),
    )
    path.write_bytes(chunk(b"RIFF", b"sfbk", *lists))
    return path


@pytest.fixture(scope="module")
def font(tmp_path_factory):
    return write_font(tmp_path_factory.mktemp("font") / "test.sf2")


@pytest.fixture(scope="module")
def survey(font):
    return survey_font(Font(file=font, programs={"piano": range(7)}))


def test_presets_that_would_mislabel_are_left_out_with_the_reason(survey):
    reasons = {rejection.program: rejection.reason for rejection in survey.rejections}
    assert list(reasons) == [1, 2, 3, 5, 6]
    for program, words in {1: "+12.0", 2: "-12.0", 3: "+7.0", 5: "ring on", 6: "no such"}.items():
        assert words in reasons[program]


def test_a_note_outside_a_presets_range_is_silent_and_unlabelled(font, survey):
    notes = survey.profiles[0].playable([Note(0, 1, 40), Note(1, 2, 60)])
    pitches = Pitches.from_notes(survey.profiles[0].as_heard(notes), 200)
    assert survey.profiles[0].keys == tuple(range(48, 73))
    assert np.unique(pitches.hz) == pytest.approx([0, midi_to_hz(60)])
    assert not render(notes, Preset(font, 0), 2 * SR)[: SR - 100].any()


def test_a_long_note_is_labelled_for_as_long_as_it_is_heard(font, survey):
    profile = survey.profiles[1]
    notes = profile.playable([Note(0, 5, 60)])
    power = frame_power(render(notes, Preset(font, profile.program), 5 * SR))
    voiced = Pitches.from_notes(profile.as_heard(notes), frame_count(5 * SR)).voiced
    assert 40 < voiced.sum() < 90
    assert power[voiced].min() > power.max() * 1e-4
    assert power[~voiced].max() < power.max() * 1e-3


def test_matching_finds_a_preset_again_at_another_tempo_and_level():
    programs = [0, 4, 24, 25, 27, 30, 80]
    profiles = survey_font(Font(file=bundled_font(), programs={"piano": programs})).profiles
    music = [Note(1.3 * note.start, 1.3 * note.end, note.midi, 80) for note in PROBE]
    sounds = (render(music, Preset(bundled_font(), program), 8 * SR) / 3 for program in programs)
    assert [match_preset(y, profiles).program for y in sounds] == programs


def test_matching_by_notes_finds_a_preset_again_from_other_music():
    programs = [0, 4, 24, 25, 27, 30, 80]
    profiles = survey_font(Font(file=bundled_font(), programs={"piano": programs})).profiles
    music = [Note(0.4 * i, 0.4 * i + 0.6, key) for i, key in enumerate([45, 52, 61, 57, 66, 69])]
    sounds = (render(music, Preset(bundled_font(), program), 3 * SR) for program in programs)
    found = [match_preset(y, profiles, music).program for y in sounds]
    assert np.sum(np.equal(found, programs)) >= 6


def test_a_replacement_and_its_labels_follow_the_tuning(font, survey):
    y, pitches = play([Note(0, 1, 60)], -30, survey.profiles[0], font, tone(200, 1))
    assert cents(pitches.line()[40], midi_to_hz(59.7)) < 1
    assert cents(np.abs(np.fft.rfft(y, 8 * SR)).argmax() / 8, midi_to_hz(59.7)) < 3


def test_dropped_fonts_join_the_bank_and_a_damaged_one_is_named(tmp_path, caplog, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    write_font(tmp_path / "Mine.SF2")
    (tmp_path / "broken.sf3").write_bytes(write_font(tmp_path / "whole").read_bytes()[:999])
    fonts = read_bank(write_yaml(tmp_path / "bank.yaml", {"programs": {"piano": [0]}}))
    workspace = Workspace(tmp_path / "out")
    with workspace.locked(), Cluster(ClusterParams(workers=1)) as cluster:
        survey_fonts(fonts, {font.file: font.file.name for font in fonts}, workspace, cluster)
    assert [
        record.getMessage() for record in caplog.records if record.levelno == logging.WARNING
    ] == [f"{tmp_path}/broken.sf3 is left out of the bank: not a sound font, or damaged."]
    assert '"program":0' in (tmp_path / "out/work/fonts/Mine.SF2/survey.json").read_text()
