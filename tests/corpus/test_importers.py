import numpy as np
import pytest
import scipy.signal

from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.manifest import read_manifest
from f0forge_pipeline.corpus.stems import read_stem
from f0forge_pipeline.instruments.naming import guess_instruments, instrument_name
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS
from support import SHARED, SR, f0forge, needs_shared, tone, touch, write_audio, write_yaml


@pytest.mark.parametrize(
    ("name", "instruments"),
    [
        ("Male Singer", ["male singer"]),
        ("07_LeadVox", ["singer"]),
        ("BassDI", ["electric bass"]),
        ("Gtr2", ["clean electric guitar"]),
        ("Kick1", ["kick drum"]),
        ("Bass Drum", ["bass drum"]),
        ("Bassoon", ["bassoon"]),
        ("saxphone", ["saxophone"]),
        ("PianoSynth30", ["piano"]),
        ("BassDrums30", ["electric bass", "drum set"]),
        ("leadvox", ["singer"]),
        ("Tom vox", ["singer"]),
        ("12 BackingVox2", ["vocalists"]),
        ("Vox BV hi", ["vocalists"]),
        ("09_ElecGtr1DI", ["clean electric guitar"]),
        ("ACGTR L", ["acoustic guitar"]),
        ("Gitarre", ["clean electric guitar"]),
        ("KickSample", ["kick drum"]),
        ("OH_L", ["drum set"]),
        ("Steel Drums", ["pitched percussion"]),
        ("Violins 1", ["violin section"]),
        ("Bass Clarinet", ["bass clarinet"]),
        ("SynthBass", ["synth bass"]),
        ("VoxFX", ["singer"]),
        ("Vox Harm", ["vocalists"]),
        ("Keys-Rhodes", ["electric piano"]),
        ("Keys-Strings", ["synthesizer"]),
        ("Horns-Sax", ["saxophone"]),
        ("BassTrombones", ["brass section"]),
        ("Drums-Bass Drum", ["bass drum"]),
        ("Vocals-Bass", ["singer"]),
        ("Guitar Vox", ["unknown"]),
        ("Gtr Vox AC30", ["clean electric guitar"]),
        ("Vocals & Guitar", ["singer", "clean electric guitar"]),
        ("GRAND PIANO", ["piano"]),
        ("SnareFX", ["snare drum"]),
        ("TomSample", ["toms"]),
        ("Gtr Rhythm Dist", ["distorted electric guitar"]),
        ("Cello Harm", ["cello"]),
        ("Choir", ["vocalists"]),
        ("Tamborine", ["tambourine"]),
        ("EGTR", ["clean electric guitar"]),
        ("no_vocals", ["accompaniment"]),
        ("Minus Bass", ["accompaniment", "vocalists"]),
        ("Vox no FX", ["singer"]),
        ("No 2 Guitar", ["clean electric guitar"]),
        ("Tom Lead", ["unknown"]),
        ("Room", ["unknown"]),
        ("Embassy", ["unknown"]),
        ("歌", ["unknown"]),
        ("Audio 12", ["unknown"]),
    ],
)
def test_instruments_are_read_from_names(name, instruments):
    assert guess_instruments(name) == instruments


def test_every_instrument_answers_to_its_own_name():
    assert [instrument_name(name.title()) for name in INSTRUMENTS] == list(INSTRUMENTS)


def test_a_folder_of_stems(tmp_path):
    song = "in/Ann & Co - Piano Song"
    touch(tmp_path / song, "Vox.WAV", "Vox.csv", "bass.flac", "Thing.wav", "Mix.wav", "._Vox.WAV")
    output = f0forge("import", tmp_path / "in", "--out", tmp_path / "m.yaml")
    assert "Thing.wav: the name tells no instrument" in output
    (track,) = read_manifest(tmp_path / "m.yaml").tracks
    assert (track.artist, track.mix) == ("Ann & Co", tmp_path / song / "Mix.wav")
    assert {stem.id: (stem.kind, stem.role, bool(stem.labels)) for stem in track.stems} == {
        "Thing": ("unknown", "unknown", False),
        "Vox": ("monophonic", "melody", True),
        "bass": ("monophonic", "bass", False),
    }


def test_two_microphones_on_one_source_are_one_stem(tmp_path):
    rng = np.random.default_rng(0)

    def take():
        return np.concatenate([tone(hz * rng.normal(1, 0.003), 0.4) for hz in [110, 147, 165] * 8])

    bass, cello = take(), take()
    sounds = {
        "01 Bass DI": bass,
        "02 Bass Amp": -bass,
        "03 Cello a": cello,
        "04 Cello b": scipy.signal.lfilter([0.1], [1, -0.9], np.roll(cello, 90)),
        "05 Vox": take(),
        "06 Vox 2": take(),
        "07 Click": take(),
    }
    for name, y in sounds.items():
        write_audio(tmp_path / f"Drum Song_{name}.wav", y)
    (track,) = import_corpus(tmp_path).tracks
    assert [(stem.instrument, len(stem.file)) for stem in track.stems] == [
        (("electric bass",), 2),
        (("cello",), 2),
        (("singer",), 1),
        (("singer",), 1),
    ]
    assert np.abs(read_stem(track.stems[0], sr=SR) - 2 * bass).max() < 1e-3


def test_a_folder_of_recordings_with_labels_beside_them(tmp_path):
    touch(tmp_path, "a.b.wav", "piano 1.flac", "c.mp3", "c.bass.csv", "unlabelled.wav")
    (tmp_path / "a.b.csv").write_text("0,220.5\n0.01,0\n")
    (tmp_path / "piano 1.txt").write_text("0\t220.5\t330\n")
    tasks = {track.id: list(track.labels) for track in import_corpus(tmp_path).tracks}
    assert tasks == {"a.b": ["melody"], "c": ["bass"], "piano 1": ["multif0"]}


@needs_shared
def test_real_studio_exports_need_no_editing():
    tracks = import_corpus(SHARED / "daw_exports").tracks
    kinds = ["".join(stem.kind[0] for stem in track.stems) for track in tracks]
    assert kinds == ["uuuuupmmm", "uuumpum", "pppm"]
    assert "unknown" not in {stem.kind for track in tracks for stem in track.stems}
    assert [sum(stem.role == "melody" for stem in track.stems) for track in tracks] == [1, 1, 1]


@pytest.mark.parametrize("title", ["Ticket to Ride", "Piano Man"])
def test_a_mix_is_not_taken_for_an_instrument_in_its_title(tmp_path, title):
    touch(tmp_path / title, "Vox.wav", "Drum Mix.wav", f"{title} Mix.wav")
    (track,) = import_corpus(tmp_path).tracks
    assert (track.mix.stem, [stem.id for stem in track.stems]) == (
        f"{title} Mix",
        ["Drum Mix", "Vox"],
    )


def test_importing_again_keeps_the_edited_manifest(tmp_path):
    touch(tmp_path, "in/a/vox.wav", "in/b/vox.wav", "in/c/vox.wav")
    (tmp_path / "m.yaml").write_text("my edits")
    f0forge("import", "in", "--out", "m.yaml", "--validate", "b", "--test", "c", cwd=tmp_path)
    assert (tmp_path / "m.yaml.1.bak").read_text() == "my edits"
    splits = [track.split for track in read_manifest(tmp_path / "m.yaml").tracks]
    assert splits == ["train", "validate", "test"]


def test_medleydb_raw_tracks_stand_in_for_an_absent_stem(tmp_path):
    raw = {f"R0{i}": {"filename": f"A_B_RAW_02_0{i}.wav"} for i in (1, 2)}
    stems = {
        "S01": {"filename": "A_B_STEM_01.wav", "instrument": "flute", "component": "melody"},
        "S02": {"filename": "A_B_STEM_02.wav", "instrument": "piano", "component": "", "raw": raw},
    }
    write_yaml(tmp_path / "A_B_METADATA.yaml", {"has_bleed": "yes", "stems": stems})
    touch(
        tmp_path / "x",
        "A_B_STEM_01.flac",
        "A_B_STEM_01.csv",
        "A_B_RAW_02_01.wav",
        "A_B_RAW_02_02.wav",
    )
    (track,) = import_corpus(tmp_path).tracks
    assert (track.id, track.artist, track.bleed, track.mix) == ("A_B", "A", True, None)
    assert [len(stem.file) for stem in track.stems] == [1, 2]
    assert track.stems[0].labels.file.name == "A_B_STEM_01.csv"


def test_medleydb_pitch_files_hold_only_melody_and_a_bass_needs_no_component(tmp_path):
    played = {"A_B": ["flute", "double bass"], "A_C": ["piano", "double bass"]}
    for song, (lead, bass) in played.items():
        stems = {
            "S01": {"filename": f"{song}_STEM_01.wav", "instrument": lead, "component": "melody"},
            "S02": {"filename": f"{song}_STEM_02.wav", "instrument": bass, "component": ""},
        }
        write_yaml(tmp_path / f"{song}_METADATA.yaml", {"stems": stems})
        touch(tmp_path, f"{song}_STEM_01.wav", f"{song}_STEM_01.csv", f"{song}_STEM_02.wav")
    flute, piano = import_corpus(tmp_path).tracks
    assert flute.stems[0].labels.melody_only
    assert piano.stems[0].labels is None
    assert piano.labels["melody"].file.name == "A_C_STEM_01.csv"
    assert [stem.role for stem in piano.stems] == ["melody", "bass"]


@needs_shared
def test_the_real_medleydb():
    tracks = import_corpus(SHARED / "medleydb").tracks
    assert (len(tracks), sum(bool(track.mix) for track in tracks)) == (9, 3)
    assert sum(bool(stem.labels) for track in tracks for stem in track.stems) == 8
    assert all(file.is_file() for track in tracks for file in track.audio_files)
