"""Folders as separators and DAWs write them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.importers.titles import by_title
from f0forge_pipeline.corpus.label_rules import task_label
from f0forge_pipeline.corpus.manifest import read_manifest, write_manifest
from f0forge_pipeline.corpus.stems import read_mix, read_stem
from f0forge_pipeline.labels.types import Missing
from f0forge_pipeline.names import TASKS
from support import SHARED, SR, needs_shared, tone, touch, write_audio

FOUR = ["bass", "drums", "other", "vocals"]
BAND = ["accompaniment", "drum set", "electric bass", "singer"]
KARAOKE = ["accompaniment", "singer"]
NO_DRUMS = ["accompaniment+vocalists", "drum set"]


def imported(root, names):
    touch(root, *(f"{name}.wav" for name in names))
    return import_corpus(root).tracks


def instruments(track):
    return sorted("+".join(stem.instrument) for stem in track.stems)


def notes(seed, start=0.0):
    hz = np.random.default_rng(seed).uniform(100, 500, 12)
    return np.concatenate([np.zeros(round(start * SR)), *(tone(each, 0.25) for each in hz)])


@pytest.mark.parametrize(
    ("layout", "stems", "wanted"),
    [
        ("separated/htdemucs/{song}/{stem}", FOUR, BAND),
        ("mine/mdx_extra_q/{song}/{stem}", ["drums", "no_drums"], NO_DRUMS),
        ("htdemucs/{song}/{stem}", ["drums", "minus_drums"], NO_DRUMS),
        ("htdemucs/{song}_{stem}", ["drums", "no_drums"], NO_DRUMS),
        ("output/{song}/{stem}", ["vocals", "accompaniment"], KARAOKE),
        ("{stem}/{song}", ["vocals", "accompaniment"], KARAOKE),
        ("1_{song}_({stem})", ["Drums", "No Drums"], NO_DRUMS),
        ("1_{song}_htdemucs_ft_({stem})", ["Vocals", "Instrumental"], KARAOKE),
        ("UVR-MDX-NET Inst HQ 3/{song}/1_{song}_({stem})", ["Vocals", "Instrumental"], KARAOKE),
        ("{song}_({stem})_UVR-MDX-NET-Inst_HQ_3", ["Vocals", "Instrumental"], KARAOKE),
        ("{song}_({stem})_Kim_Vocal_2", ["Vocals", "Instrumental"], KARAOKE),
        ("{song}_({stem})_kuielab_a_drums", ["Drums", "No Drums"], NO_DRUMS),
        ("{song}_({stem})_UVR_KARA_2", ["Vocals", "Instrumental"], [NO_DRUMS[0], "singer"]),
        ("{song}_(Vocals)_a_({stem})_b", ["No Reverb", "Reverb"], ["singer"]),
        ("{song} ({stem})", ["Vocals", "Drums", "Bass", "Other"], BAND),
        ("{song} [{stem}]", ["vocals", "music"], KARAOKE),
        ("{song}_{stem}", ["Vocals", "Instruments"], KARAOKE),
        ("{song}_{stem}", ["drums", "instrumental"], NO_DRUMS),
        ("{song}/{stem}", ["drums", "other"], NO_DRUMS),
        ("{song}/{stem}", ["drums", "rest"], NO_DRUMS),
        ("{stem}_{song}", ["vocal", "instrument"], KARAOKE),
        ("{song}_{stem}_split_by_lalalai", ["drum", "no_drum"], NO_DRUMS),
        ("{song}-{stem}-B minor-120bpm-440hz", [*FOUR, "metronome"], BAND),
        ("{song}/{stem}", [*FOUR, "instrumental", "no_drums"], BAND),
        ("{song}/{stem}", ["vocals", "no_vocals", "drums", "no_drums"], KARAOKE),
    ],
)
def test_a_separators_songs_and_stems(tmp_path, layout, stems, wanted):
    songs = ["Ann - Piano Man", "Bo - No Drums Tonight"]
    tracks = imported(tmp_path, [layout.format(song=a, stem=b) for a in songs for b in stems])
    assert [track.artist for track in tracks] == ["Ann", "Bo"]
    assert [instruments(track) for track in tracks] == [wanted, wanted]
    assert not any(track.bleed or track.mix for track in tracks)


@pytest.mark.parametrize(
    ("stems", "original"),
    [
        ("Piano Man/{}", "Piano Man/Piano Man"),
        ("Piano Man/{}", "Piano Man/original"),
        ("htdemucs/Piano Man/{}", "htdemucs/Piano Man/mixture"),
        ("separated/htdemucs/Piano Man/{}", "Piano Man"),
        ("out/Piano Man/{}", "in/Piano Man"),
        ("1_Piano Man_({})", "Piano Man"),
        ("Piano Man_{}", "Piano Man"),
    ],
)
def test_the_original_song_is_the_mix(tmp_path, stems, original):
    (track,) = imported(tmp_path, [original, *map(stems.format, FOUR)])
    assert (track.mix, instruments(track)) == (tmp_path / f"{original}.wav", BAND)


@pytest.mark.parametrize("remainder", ["no_drums", "Minus Drums", "(No Drums)", "other", "nodrums"])
def test_a_remainder_leaves_every_task_missing(tmp_path, remainder):
    (track,) = imported(tmp_path, ["drums", remainder])
    unlabelled = {stem.id: Missing("") for stem in track.stems}
    assert {task_label(task, track.stems, unlabelled, 9).state for task in TASKS} == {"missing"}


@pytest.mark.parametrize(
    ("extra", "holds", "wanted"),
    [
        ("Instrumental", "Bass Gtr", ["Bass", "Gtr", "Vox"]),
        ("Instrumental", "Bass Organ", ["Gtr", "Instrumental", "Vox"]),
        ("Instrumental", "Organ", ["Bass", "Gtr", "Instrumental", "Vox"]),
        ("bounce 3", "Bass Gtr Vox", ["Bass", "Gtr", "Vox"]),
        ("bounce 3", "Organ", ["Bass", "Gtr", "Vox", "bounce 3"]),
    ],
)
def test_no_sound_is_summed_twice(tmp_path, extra, holds, wanted):
    sounds = {name: notes(seed) for seed, name in enumerate(["Vox", "Bass", "Gtr", "Organ"])}
    for name in ("Vox", "Bass", "Gtr"):
        write_audio(tmp_path / f"{name}.wav", sounds[name])
    write_audio(tmp_path / f"{extra}.wav", sum(sounds[name] for name in holds.split()))
    (track,) = import_corpus(tmp_path).tracks
    assert [stem.id for stem in track.stems] == wanted
    assert bool(track.mix) == ("Vox" in holds)


@pytest.mark.parametrize(
    ("names", "n_stems"),
    [
        ("Day_01_Kick, Day_02_Gtr, Day_03_Room, Night_01_Kick, Night_02_Lead Vox", [3, 2]),
        ("Song 1 - Vox, Song 1 - Gtr, Song 2 - Vox, Song 2 - Gtr", [2, 2]),
        ("Lead Vocals, Lead Guitar, Acoustic Guitar, Acoustic Bass", [4]),
        ("Ann_Vocals, Bo_Bass, Cy_Drums", [3]),
        ("Ann_Vocals, Ann_Guitar, Bo_Bass, Bo_Drums", [4]),
        ("Ann (Vocals), Bo (Bass)", [2]),
        ("01_Vocals, 02_Bass, 03_Other", [3]),
        ("Drums_Kick, Drums_Snare, Perc_Kick, Perc_Snare", [4]),
        ("Song_Vocals, Song_Other, Song_Thing", [3]),
        ("Song_Vocals, Song_Other, Banjo", [3]),
        ("Ann_(Vocals), Gtr 1, Kick", [3]),
    ],
)
def test_several_songs_in_a_folder_and_what_only_looks_like_it(tmp_path, names, n_stems):
    assert [len(track.stems) for track in imported(tmp_path, names.split(", "))] == n_stems


@pytest.mark.parametrize(
    ("left", "right"),
    [("{}.L", "{}.R"), ("{}_left", "{}_right"), ("3 {}L", "4 {}R"), ("{} (L) 1", "{} (R) 1")],
)
def test_a_left_and_a_right_file_are_summed_as_they_are(tmp_path, left, right):
    a, b = notes(0), notes(1) - 0.3 * notes(0)
    for name in ("Piano", "Mix"):
        write_audio(tmp_path / f"in/{left.format(name)}.wav", a)
        write_audio(tmp_path / f"in/{right.format(name)}.wav", b)
    write_manifest(tmp_path / "m.yaml", import_corpus(tmp_path / "in"), root=tmp_path)
    (track,) = read_manifest(tmp_path / "m.yaml").tracks
    (stem,) = track.stems
    assert np.abs(read_stem(stem) - (a + b)).max() < 1e-3
    assert np.abs(read_mix(track) - (a + b) / 2).max() < 1e-3


def test_sides_that_cancel_are_not_silence(tmp_path):
    write_audio(tmp_path / "Vox.L.wav", notes(0))
    write_audio(tmp_path / "Vox.R.wav", -notes(0))
    (track,) = import_corpus(tmp_path).tracks
    assert np.abs(read_mix(track) - 2 * notes(0)).max() < 1e-3


@pytest.mark.parametrize(
    ("a", "b", "later", "n_stems"),
    [
        ("Vocals Bridge1", "Vocals Bridge2", 0, 2),
        ("Vox Top", "Vox Bottom", 0, 2),
        ("Vox Mic 1", "Vox Mic 2", 0, 2),
        ("Gtr", "Gtr Bridge", 0, 2),
        ("Gtr DI 1", "Gtr DI 2", 0, 2),
        ("Gtr DI", "Gtr Amp", 3, 2),
        ("Gtr DI", "Gtr Amp", 0, 1),
        ("Gtr Neck", "Gtr Bridge", 0, 1),
        ("Gtr1Mic1", "Gtr1Mic2", 0, 1),
    ],
)
def test_takes_are_not_microphones(tmp_path, a, b, later, n_stems):
    write_audio(tmp_path / f"{a}.wav", np.r_[notes(0), np.zeros(later * SR)])
    write_audio(tmp_path / f"{b}.wav", notes(1, start=later))
    assert len(import_corpus(tmp_path).tracks[0].stems) == n_stems


PIECES = st.sampled_from([*FOUR, "no", "Day", "1", "_", " - ", "_(", ")", "_(Reverb)", "mix", "é"])


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.sets(st.lists(PIECES, min_size=1, max_size=6).map("".join), min_size=1, max_size=5))
def test_no_file_is_in_two_songs(names):
    files = [SHARED / f"{name}.wav" for name in sorted(names)]
    grouped = [file for song in by_title(files).values() for file in song]
    assert len(grouped) == len(set(grouped)) and set(grouped) <= set(files)


@needs_shared
@pytest.mark.parametrize(
    ("folder", "wanted"),
    [
        ("two-stems", {"Band": NO_DRUMS}),
        ("two-songs-in-one-folder", {"Morning": KARAOKE, "Night": KARAOKE}),
        ("demucs", {"First Band": BAND, "Second Band": BAND}),
        ("two-takes", {"Band": ["electric bass", "singer", "singer"]}),
    ],
)
def test_real_folders(folder, wanted):
    tracks = import_corpus(SHARED.parent / "failing/folders" / folder).tracks
    assert {track.artist: instruments(track) for track in tracks} == wanted
