"""The public corpora: on real samples where there are any, and on their layouts in miniature."""

import json
import sqlite3
from contextlib import closing

import numpy as np
import pytest
import scipy.io

from f0forge import InputError
from f0forge_pipeline.config.params import SplitParams
from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.manifest import Manifest, Track, read_manifest, write_manifest
from f0forge_pipeline.corpus.paper_split import with_paper_split
from f0forge_pipeline.corpus.splits import assign_splits
from f0forge_pipeline.corpus.stems import read_mix, read_stem
from f0forge_pipeline.grid import FRAME_SECONDS
from f0forge_pipeline.labels.midi import write_midi
from f0forge_pipeline.labels.read import parse_labels, read_labels
from f0forge_pipeline.labels.types import Note
from support import SHARED, cents, needs_shared, touch, write_yaml


def lines(row, step, first=0.0):
    """Two seconds of rows, with A4 from 1 to 1.5 s. `row` takes the time and whether it sounds."""
    return "".join(row(t, 1 <= t < 1.5) + "\n" for t in np.arange(first, 2, step).round(4))


HZ_TABLE = lines(lambda t, on: f"{t}\t{440 * on}", 0.01)


def weimar(path):
    with closing(sqlite3.connect(path)) as database:
        database.executescript("""
            CREATE TABLE melody (melid, onset, duration, pitch);
            CREATE TABLE solo_info (melid, performer);
            CREATE TABLE transcription_info (melid, filename_solo);
            INSERT INTO melody VALUES (1, 0, 1, 50), (2, 1, 0.5, 69);
            INSERT INTO solo_info VALUES (1, 'A'), (2, 'Player');
            INSERT INTO transcription_info VALUES (1, 'A_B_Solo'), (2, 'Player_Tune_Solo');""")


def bach10(path):
    frames = 0.023 + 0.01 * np.arange(190)
    scipy.io.savemat(path, {"GTF0s": np.outer([69, 0, 0, 0], (frames >= 1) & (frames < 1.5))})


def midi(key):
    return lambda path: write_midi(path, {"": [Note(1, 1.5, key)]})


NOTE_JAMS = {"namespace": "note_midi", "data": [{"time": 1, "duration": 0.5, "value": 69}]}
PIECE = {"split": {"0": "test"}, "midi_filename": {"0": "2004/a.midi"}}
# For each layout: its audio files, and what its other files hold.
LAYOUTS = {
    "MedleyDB": (
        ["A_B/A_B_MIX.wav"],
        {
            "A_B/A_B_METADATA.yaml": "stems: {}",
            "Annotations/A_B_ANNOTATIONS/A_B_MELODY2.csv": HZ_TABLE,
        },
    ),
    "MedleyDB melody": (["audio/A_B_MIX.wav"], {"melody2/A_B_MELODY2.csv": HZ_TABLE}),
    "MedleyDB pitch": (
        ["audio/A_B_STEM_01.wav"],
        {
            "pitch/A_B_STEM_01.csv": HZ_TABLE,
            "medleydb_pitch_metadata.json": '{"A_B_STEM_01": {"instrument": "flute"}}',
        },
    ),
    "Slakh": (
        ["test/Track01/mix.flac", "test/Track01/stems/S00.flac", "omitted/Track02/stems/S00.flac"],
        {
            "test/Track01/metadata.yaml": "stems: {S00: {program_num: 33}, S01: {program_num: 0}}",
            "omitted/Track02/metadata.yaml": "stems: {S00: {program_num: 0}}",
            "test/Track01/MIDI/S00.mid": midi(81),
        },
    ),
    "URMP": (
        ["01_Air_vn/AuMix_01_Air_vn.wav", "01_Air_vn/AuSep_1_vn_01_Air.wav"],
        {"01_Air_vn/F0s_1_vn_01_Air.txt": lines(lambda t, on: f"{t}\t\t{440 * on}", 0.01, 0.023)},
    ),
    "Bach10": (["01-A/01-A.wav"], {"01-A/01-A-GTF0s.mat": bach10}),
    "MIR-1K": (
        ["Wavfile/amy_1_01.wav"],
        {"PitchLabel/amy_1_01.pv": lines(lambda t, on: f"{69 * on} ", 0.02, 0.02)},
    ),
    "iKala": (
        ["Wavfile/10161_verse.wav"],
        {"PitchLabel/10161_verse.pv": lines(lambda t, on: f"{69 * on}", 0.032, 0.016)},
    ),
    "MAPS": (
        ["P/MUS/MAPS_MUS-a_P.wav"],
        {"P/MUS/MAPS_MUS-a_P.txt": "OnsetTime\tOffsetTime\tMidiPitch\r\n1\t1.5\t69\r\n"},
    ),
    "MAESTRO": (["2004/a.flac"], {"2004/a.midi": midi(69), "maestro-v3.json": json.dumps(PIECE)}),
    "MusicNet": (
        ["test_data/2303.wav"],
        {
            "test_labels/2303.csv": "start_time,end_time,instrument,note,start_beat,end_beat,"
            "note_value\n44100,66150,1,69,0.5,1.0,Dotted Quarter\n"
        },
    ),
    "GuitarSet": (
        ["audio/00_Rock1-90-C_solo_mic.wav"],
        {"annotation/00_Rock1-90-C_solo.jams": json.dumps({"annotations": [NOTE_JAMS]})},
    ),
    "Su": (
        ["audio/PQ02_audio.wav"],
        {"gt_F0/PQ02_F0.txt": lines(lambda t, on: f"{t}\t" + "440\t" * int(on), 0.01, 0.01)},
    ),
    "Orchset": (["audio/mono/A-1.wav", "audio/stereo/A-1.wav"], {"GT/A-1.mel": HZ_TABLE}),
    "ADC2004": (["daisy1.wav"], {"daisy1REF.txt": HZ_TABLE.replace("\t", "     ")}),
    "MIREX05": (["train13MIDI.wav"], {"train13REF.txt": HZ_TABLE}),
    "Weimar Jazz Database": (["Player_Tune_Solo.wav"], {"wjazzd.db": weimar}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_is_recognised_and_its_times_and_units_are_right(tmp_path, name):
    audio, others = LAYOUTS[name]
    touch(root := tmp_path / "corpus #1", *audio, *others, ".DS_Store")
    for file, content in others.items():
        content(root / file) if callable(content) else (root / file).write_text(content)
    write_manifest(tmp_path / "m.yaml", import_corpus(root), root=root)
    manifest = read_manifest(tmp_path / "m.yaml")
    (track,) = manifest.tracks
    assert manifest.name == name
    source = next(iter(track.labels.values()), None) or track.stems[-1].labels
    line = read_labels(source, 172).line()
    assert np.flatnonzero(line)[[0, -1]] * FRAME_SECONDS == pytest.approx([1, 1.49], abs=0.02)
    assert cents(line[line > 0], 440).max() < 1


def test_moisesdb(tmp_path):
    kinds = {
        "vocals": ["lead female singer", "background vocals", "human choir"],
        "bass": ["tuba (bass of brass)", "bass synthesizer (moog etc)"],
        "piano": ["electric piano (rhodes, wurlitzer, piano sound alike)"],
        "wind": ["flutes (piccolo, bamboo flute, panpipes, flutes etc)"],
        "drums": ["full acoustic drumkit", "drum_machine"],
    }
    groups = []
    for group, types in kinds.items():
        touch(tmp_path / "uuid" / group, *(f"{group}{i}.wav" for i in range(len(types))))
        parts = [{"id": f"{group}{i}", "trackType": kind} for i, kind in enumerate(types)]
        groups.append(
            {"stemName": group, "tracks": [p | {"has_bleed": group == "drums"} for p in parts]}
        )
    (tmp_path / "uuid/data.json").write_text(
        json.dumps({"artist": "A/B", "song": "C", "stems": groups})
    )
    (track,) = import_corpus(tmp_path).tracks
    assert (track.id, track.bleed) == ("A-B - C", False)
    assert [(stem.instrument[0], stem.role) for stem in track.stems] == [
        ("female singer", "melody"),
        ("vocalists", None),
        ("vocalists", None),
        ("tuba", "bass"),
        ("synth bass", "bass"),
        ("electric piano", None),
        ("wind section", None),
        ("drum set", None),
        ("drum set", None),
    ]


def test_slakh_keyboards_follow_their_patches(tmp_path):
    patches = [
        (2, "scarbee_mark_I.nkm"),
        (6, "the_grandeur.nkm"),
        (0, "harpsichord.nkm"),
        (2, None),
    ]
    stems = {f"S{n}": {"program_num": a, "plugin_name": b} for n, (a, b) in enumerate(patches)}
    touch(tmp_path / "Track1/stems", *(f"{name}.flac" for name in stems))
    write_yaml(tmp_path / "Track1/metadata.yaml", {"stems": stems})
    found = [stem.instrument[0] for stem in import_corpus(tmp_path).tracks[0].stems]
    assert found == ["electric piano", "piano", "harpsichord", "electric piano"]


def test_the_third_part_of_urmp_15_is_a_trombone(tmp_path):
    parts = (f"AuSep_{number}_tpt_15_Surprise.wav" for number in (1, 2, 3))
    touch(tmp_path, "AuMix_15_Surprise_tpt_tpt_tbn.wav", *parts)
    found = [stem.instrument[0] for stem in import_corpus(tmp_path).tracks[0].stems]
    assert found == ["trumpet", "trumpet", "trombone"]


def test_musdb_hq_and_its_overlap_with_medleydb(tmp_path, caplog):
    for song in ("train/Auctioneer - Our Future Faces", "train/Leaf - Summerghost", "test/A - B"):
        touch(tmp_path / song, "mixture.wav", "drums.wav", "bass.wav", "other.wav", "vocals.wav")
    tracks = import_corpus(tmp_path).tracks
    assert [track.split for track in tracks] == ["test", "train", "validate"]
    medleydb = [Track(id="Auctioneer_OurFutureFaces", artist="Auctioneer", mix="a.wav")]
    medleydb = with_paper_split(Manifest(name="MedleyDB", tracks=medleydb)).tracks
    assign_splits(tracks + medleydb, SplitParams())
    assert "Our Future Faces / Auctioneer_OurFutureFaces is in test and train" in caplog.text
    assert "The artist Auctioneer is in test and train" in caplog.text


def test_a_folder_of_several_corpora_is_refused(tmp_path):
    touch(tmp_path, "a/x.wav", "a/x.mel", "b/train01.wav", "b/train01REF.txt")
    with pytest.raises(InputError, match="Orchset, MIREX05"):
        import_corpus(tmp_path)


def test_odd_metadata_is_named(tmp_path):
    touch(tmp_path, "Track1/stems/S00.wav")
    write_yaml(tmp_path / "Track1/metadata.yaml", {"stems": ["S00"]})
    with pytest.raises(InputError, match="looks like Slakh"):
        import_corpus(tmp_path)


@needs_shared
def test_the_papers_split_holds_out_the_authors_songs():
    theirs = json.loads((SHARED.parent / "reference/paper-splits.json").read_text())
    # The validation list ends with private songs, from Billy Idol on.
    theirs["validate"] = theirs["validate"][:11]
    wanted = {song: split for split, songs in theirs.items() for song in songs}
    tracks = [Track(id=song, artist=song.split("_")[0], mix="a.wav") for song in wanted]
    ours = with_paper_split(Manifest(name="MedleyDB", tracks=tracks)).tracks
    assert {track.id: track.split for track in ours} == wanted


@needs_shared
@pytest.mark.parametrize(
    ("folder", "name", "n_tracks"),
    [
        ("bach10", "Bach10", 3),
        ("mir1k", "MIR-1K", 835),
        ("maps", "MAPS", 84),
        ("mirex05", "MIREX05", 3),
        ("guitarset", "GuitarSet", 1),
        ("layouts/ikala", "iKala", 1),
        ("layouts/maestro", "MAESTRO", 1),
        ("layouts/medleydb_melody", "MedleyDB melody", 1),
        ("layouts/medleydb_pitch", "MedleyDB pitch", 1),
        ("layouts/musdb18", "MUSDB18", 1),
        ("layouts/orchset", "Orchset", 1),
        ("layouts/slakh", "Slakh", 2),
    ],
)
def test_real_files_import_and_open(folder, name, n_tracks):
    manifest = import_corpus(SHARED / folder)
    assert (manifest.name, len(manifest.tracks)) == (name, n_tracks)
    track = manifest.tracks[-1]
    assert len(read_mix(track)) > 44100
    for source in [*track.labels.values(), *(stem.labels for stem in track.stems if stem.labels)]:
        assert len(parse_labels(source)) and len(read_labels(source, 70000)) == 70000


@needs_shared
def test_the_streams_of_a_real_stem_file_add_up_to_its_mixture():
    (track,) = import_corpus(SHARED / "layouts/musdb18").tracks
    stems = {stem.id: read_stem(stem) for stem in track.stems}
    assert np.corrcoef(sum(stems.values()), read_mix(track))[0, 1] > 0.95
    powers = {name: np.abs(np.fft.rfft(y)) ** 2 for name, y in stems.items()}
    centres = {name: np.average(np.arange(len(p)), weights=p) for name, p in powers.items()}
    assert (min(centres, key=centres.get), max(centres, key=centres.get)) == ("bass", "vocals")
