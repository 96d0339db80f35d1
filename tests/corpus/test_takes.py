"""``import --instrument``: folders of solo takes."""

import pytest

from f0forge import InputError
from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.manifest import read_manifest
from support import SHARED, f0forge, needs_shared, tone, touch, write_audio


@pytest.mark.parametrize(
    ("files", "artists"),
    [
        (["wav/ann/a/1.wav", "wav/ann/b/1.wav", "wav/bo/1.wav"], ["ann", "ann", "bo"]),
        (["01 - Ann - Day.wav", "02 - Bo - Night.wav"], ["Ann", "Bo"]),
        (["03_jazz.wav", "03_rock.wav", "04_jazz.wav"], ["in 03", "in 03", "in 04"]),
        (["01_scale.wav", "02_arpeggio.wav"], ["in", "in"]),
        (["01 - Scale.wav", "02 - Arpeggio.wav"], ["in", "in"]),
        (["take_1.wav", "take_2.wav"], ["in", "in"]),
    ],
)
def test_each_take_is_a_track_by_its_artist(tmp_path, files, artists):
    touch(tmp_path / "in", *files)
    tracks = import_corpus(tmp_path / "in", instrument="flute").tracks
    assert [track.artist for track in tracks] == artists
    assert [track.stems[0].file for track in tracks] == [(tmp_path / "in" / f,) for f in files]


@pytest.mark.parametrize(
    ("name", "role"),
    [("Vocals", "melody"), ("bass", "bass"), ("guitar", "unknown"), ("drums", None)],
)
def test_the_role_follows_the_instrument(tmp_path, name, role):
    touch(tmp_path, "a.wav")
    assert import_corpus(tmp_path, instrument=name).tracks[0].stems[0].role == role


def test_written_notes_label_a_piano_but_not_a_flute(tmp_path):
    touch(tmp_path, "f0.wav", "notes.wav")
    (tmp_path / "f0.csv").write_text("0,220.5\n0.01,221\n")
    (tmp_path / "notes.csv").write_text("onset,offset,midi\n0.5,1,60\n")
    for instrument, labelled in (("flute", [True, False]), ("piano", [True, True])):
        tracks = import_corpus(tmp_path, instrument=instrument).tracks
        assert [bool(track.stems[0].labels) for track in tracks] == labelled


def test_the_flag_and_a_mistyped_instrument(tmp_path):
    touch(tmp_path, "in/a.wav", "in/b.wav")
    f0forge("import", "in", "--instrument", "flute", "--out", "m.yaml", cwd=tmp_path)
    assert [track.id for track in read_manifest(tmp_path / "m.yaml").tracks] == ["a", "b"]
    with pytest.raises(InputError, match=r"--instrument.*'flute'"):
        import_corpus(tmp_path / "in", instrument="flte")


@pytest.mark.parametrize(
    ("seconds", "warned"),
    [
        ({"monday": 1, "tuesday": 2}, True),
        ({"flute 1": 1, "flute 2": 2}, True),
        ({"flute 1": 1, "flute 2": 1}, False),
        ({"flute": 1, "bass": 2}, False),
    ],
)
def test_takes_are_not_summed_in_silence(tmp_path, caplog, seconds, warned):
    for name, length in seconds.items():
        write_audio(tmp_path / f"{name}.wav", tone(220, length))
    import_corpus(tmp_path)
    assert ("--instrument" in caplog.text) == warned


@needs_shared
@pytest.mark.parametrize(
    ("folder", "instrument", "n_tracks", "n_artists"),
    [("singing", "singer", 204, 15), ("flute", "flute", 81, 1), ("guitars", "guitar", 8, 3)],
)
def test_real_takes(folder, instrument, n_tracks, n_artists):
    tracks = import_corpus(SHARED / folder, instrument=instrument).tracks
    assert (len(tracks), len({track.artist for track in tracks})) == (n_tracks, n_artists)
    assert not any(track.stems[0].labels for track in tracks)
