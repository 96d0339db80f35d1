import numpy as np
import pytest
import soundfile

from f0forge import InputError
from f0forge_pipeline.config.params import AnnotateParams, AuditParams, BuildParams, load_params
from f0forge_pipeline.corpus.manifest import Stem, read_manifest
from f0forge_pipeline.generation.corpus import write_composed
from f0forge_pipeline.generation.excerpts import Library
from f0forge_pipeline.generation.mixing import mix_labels
from f0forge_pipeline.generation.players import Studio
from f0forge_pipeline.generation.recombine import recombine
from f0forge_pipeline.generation.rooms import find_rooms, room_response
from f0forge_pipeline.generation.stem_cache import load_once, stem_cache
from f0forge_pipeline.grid import SR
from f0forge_pipeline.labels.types import Known, Note, Unknown
from f0forge_pipeline.synthesis.bank import bundled_font
from f0forge_pipeline.transcription.voicings import read_voicings
from support import tone, write_yaml


def takes(folder, name, instrument, role, seconds):
    soundfile.write(folder / f"{name}.wav", tone(220, seconds), 44100)
    (folder / f"{name}.csv").write_text("".join(f"{t / 100},220\n" for t in range(100 * seconds)))
    stem = {"file": f"{name}.wav", "instrument": instrument, "role": role, "trusted": True}
    track = {"id": name, "stems": [stem | {"labels": f"{name}.csv"}]}
    return read_manifest(write_yaml(folder / f"{name}.yaml", {"tracks": [track]})).tracks


def test_a_solo_guitar_gets_a_bass_and_a_short_take_is_chained(tmp_path):
    corpora = [
        takes(tmp_path, "voice", "singer", "melody", 1),
        takes(tmp_path, "guitar", "acoustic guitar", "unknown", 6),
    ]
    library = Library(corpora, AnnotateParams(), AuditParams())
    voicings, checked = read_voicings(BuildParams().transcribe.voicings), 0
    for seed in range(10):
        studio = Studio([bundled_font()], 4 * SR, 0, np.random.default_rng(seed))
        parts = recombine(studio, voicings, library)
        if {"voice", "guitar"} <= {part.artist for part in parts}:
            labels, checked = mix_labels(parts, 4 * SR), checked + 1
            assert labels["melody"].pitches.voiced.mean() > 0.85
            assert labels["bass"].state != "missing"
    assert checked


def test_unaccompanied_pieces_hold_real_stems_alone(tmp_path):
    corpora = [
        takes(tmp_path, "voice", "singer", "melody", 5),
        takes(tmp_path, "guitar", "acoustic guitar", "unknown", 5),
    ]
    library, heard = Library(corpora, AnnotateParams(), AuditParams()), set()
    for seed in range(12):
        studio = Studio([], 4 * SR, 0, np.random.default_rng(seed))
        parts = recombine(studio, {}, library, unaccompanied=1)
        (artist,) = {part.artist for part in parts}
        heard.add((artist, len(parts) > 1, mix_labels(parts, 4 * SR)["melody"].state))
    # Among several singers, nobody knows who has the melody.
    assert heard == {
        ("guitar", False, "missing"),
        ("voice", False, "present"),
        ("voice", True, "missing"),
    }


def test_a_stem_is_decoded_once_and_its_label_stays_whole(tmp_path):
    label = Known.from_notes([Note(0, 1, 57)], 90).with_doubts([Unknown(0.5, 0.7)])
    stem, decoded = Stem(id="a", file=(tmp_path / "a.wav",), instrument=("flute",)), []

    def load(stem):
        decoded.append(stem)
        return tone(220, 1), label

    with stem_cache(tmp_path / "cache"):
        first, again = (load_once(stem, load, tmp_path / "cache") for _ in range(2))
        assert len(decoded) == 1 and np.array_equal(first.y, again.y)
    assert (again.label.unknown, again.label.notes) == (label.unknown, label.notes)
    assert np.array_equal(again.label.guess.hz, label.guess.hz)
    assert not (tmp_path / "cache").exists()


def write_room(path, echo=0.9):
    """The direct sound comes after 0.1 s, and a louder echo 0.05 s later."""
    y = np.zeros((24000, 2))
    y[4800], y[7200] = -0.4, echo
    path.parent.mkdir(exist_ok=True)
    soundfile.write(path, y, 48000)
    return path


def test_a_rooms_direct_sound_comes_at_once_and_is_the_loudest(tmp_path):
    response = room_response(write_room(tmp_path / "hall.wav"), np.random.default_rng(0))
    assert response[0] == 1 > np.linalg.norm(response[1:])
    assert np.abs(response[1:]).argmax() / SR == pytest.approx(0.05, abs=0.001)


def test_an_unusable_room_is_named(tmp_path):
    with pytest.raises(InputError, match="holds no audio files"):
        find_rooms([tmp_path])
    with pytest.raises(InputError, match=r"absent\.wav"):
        find_rooms([tmp_path / "absent.wav"])
    soundfile.write(tmp_path / "mute.wav", np.zeros(999), SR)
    with pytest.raises(InputError, match=r"mute\.wav: is silent"):
        find_rooms([tmp_path])


def test_rooms_are_credited_and_a_changed_one_is_heard(tmp_path):
    write_room(tmp_path / "rooms/hall.wav")
    (tmp_path / "rooms/credits.tsv").write_text("file\tby\tterms\nhall\tBy Ann\tCC0\n")
    stated = {
        "generate": {"minutes": 0.2, "seconds": 4, "styles": {"piano": 1}, "rooms": "rooms"},
        "synthesize": {"bank": str(write_yaml(tmp_path / "bank.yaml", {}))},
        "cluster": {"workers": 1},
    }
    params = load_params(BuildParams, write_yaml(tmp_path / "p.yaml", stated))

    def mixes():
        manifest = read_manifest(write_composed(tmp_path / "out", params))
        assert manifest.credit == "Rooms: hall (By Ann, CC0)."
        return [track.mix.read_bytes() for track in manifest.tracks]

    before = mixes()
    write_room(tmp_path / "rooms/hall.wav", echo=-0.9)
    assert mixes() != before
