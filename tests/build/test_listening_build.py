"""A build goes by what a stem holds, whatever it is called."""

import shutil

import numpy as np
import pytest

from f0forge import open_dataset
from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.corpus.manifest import read_manifest
from f0forge_pipeline.grid import hz_to_bins
from f0forge_pipeline.labels.matching import is_near
from f0forge_pipeline.labels.store import load_labels
from f0forge_pipeline.labels.targets import known_cells
from f0forge_pipeline.names import TASKS
from support import f0forge, tone, write_audio, write_yaml


@pytest.fixture(scope="module")
def built(once, small):
    def make(folder):
        stems = {s.id: s for s in read_manifest(small / "demo/manifest.yaml").tracks[0].stems}
        lead = next(stem for stem in stems.values() if stem.role == "melody")
        voice, piano = read_audio(lead.file[0]), read_audio(stems["piano"].file[0])
        write_audio(folder / "voice.wav", voice)
        write_audio(folder / "piano.wav", piano)
        write_audio(folder / "residue.wav", voice * 0.02)
        drums = read_audio(stems["drums"].file[0])
        write_audio(folder / "overhead.wav", 0.2 * drums + 0.5 * piano)
        write_audio(
            folder / "live voice.wav", 0.5 * voice + 0.3 * piano * voice.std() / piano.std()
        )
        chord = tone(131, 6) + tone(156, 6)
        write_audio(folder / "choir.wav", chord * 0.1 * voice.std() / chord.std())
        singer = {"file": "voice.wav", "instrument": "singer", "role": "melody"}
        others = {
            "drums": {"file": "piano.wav", "instrument": "drum set"},
            "flute": {"file": "piano.wav", "instrument": "flute"},
            "residue": {"file": "residue.wav", "instrument": "piano"},
            "choir": {"file": "choir.wav", "instrument": "vocalists"},
            "sampler": {"file": "piano.wav", "instrument": "sampler"},
        }
        tracks = [{"id": name, "stems": [singer, stem]} for name, stem in others.items()]
        live = [singer | {"file": "live voice.wav"}, {"file": "piano.wav", "instrument": "piano"}]
        tracks.append(
            {"id": "live", "stems": [*live, {"file": "overhead.wav", "instrument": "drum set"}]}
        )
        write_yaml(folder / "m.yaml", {"tracks": tracks})
        words = ("m.yaml", "--out", "out", "--workers", 1, "--params", small / "params.yaml")
        (folder / "log.txt").write_text(f0forge("build", *words, cwd=folder))

    return once("misnamed", make)


def states(built, track):
    examples = open_dataset(built / "out").examples()
    (mix,) = (each for each in examples if (each.track, each.mix) == (track, "orig"))
    return {task: mix.state(task) for task in TASKS}


@pytest.mark.parametrize("name", ["drums", "flute"])
def test_chords_under_a_wrong_name_are_reported_and_make_no_null_label(built, name):
    assert f"{name}: piano gives no labels" in (built / "log.txt").read_text()
    assert "null" not in states(built, name).values()
    assert (states(built, name)["multif0"], states(built, name)["melody"]) == ("missing", "present")


def test_residue_gives_no_label_and_leaves_the_others_whole(built):
    assert states(built, "residue")["piano"] == "missing"
    labels = load_labels(built / "out/mixes/residue/orig.npz")
    assert labels["vocal"].pitches.voiced.any()
    assert is_near(labels["multif0"].pitches.line(), labels["vocal"].pitches.line()).sum() == (
        np.count_nonzero(labels["multif0"].pitches.hz)
    )


def test_bleed_costs_the_original_mix_no_label_and_gives_a_remix_no_wrong_one(built):
    assert "overhead gives no labels: it is unpitched, but other" in (built / "log.txt").read_text()
    assert "missing" not in (states(built, "live")[task] for task in ("multif0", "vocal", "guitar"))
    live, clean = (
        load_labels(built / f"out/mixes/{name}/orig.npz") for name in ("live", "residue")
    )
    sung = clean["melody"].pitches
    assert is_near(live["melody"].pitches.line(), sung.line())[sung.voiced].mean() > 0.75
    assert load_labels(built / "out/mixes/live/rmx.npz")["piano"].state == "missing"


def test_quiet_backing_voices_are_unknown_and_not_silent(built):
    vocal = load_labels(built / "out/mixes/choir/orig.npz")["vocal"]
    assert known_cells(vocal, 500)[hz_to_bins(156), 50:450].mean() < 0.2


def test_a_sample_may_be_of_any_instrument(built):
    piano = load_labels(built / "out/mixes/sampler/orig.npz")["piano"]
    assert piano.is_partial and piano.pitches.is_empty


def test_import_warns_of_a_name_that_the_sound_contradicts(built, tmp_path):
    (tmp_path / "Song").mkdir()
    shutil.copy(built / "voice.wav", tmp_path / "Song/Lead Vox.wav")
    shutil.copy(built / "piano.wav", tmp_path / "Song/Drums.wav")
    output = f0forge("import", "Song", "--out", "m.yaml", cwd=tmp_path)
    (warning,) = (line for line in output.splitlines() if "Check its" in line)
    assert "Drums.wav" in warning
    assert "Check its" not in f0forge(
        "import", "Song", "--out", "m.yaml", "--no-listen", cwd=tmp_path
    )
