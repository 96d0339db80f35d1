import pytest
from hypothesis import given
from hypothesis import strategies as st

from f0forge import InputError
from f0forge_pipeline.config.params import SplitParams
from f0forge_pipeline.corpus.manifest import (
    Manifest,
    Track,
    read_manifest,
    read_manifests,
    write_manifest,
)
from f0forge_pipeline.corpus.splits import assign_splits
from support import write_yaml

TEXT = """\
tracks:
- id: 007
  artist: no
  bleed: no
  stems:
  - {file: é.wav, instrument: Male Singer, role: melody}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_yaml_is_read_as_meant(tmp_path, encoding):
    (tmp_path / "m.yaml").write_text(TEXT, encoding=encoding, newline="\r\n")
    (track,) = read_manifest(tmp_path / "m.yaml").tracks
    assert (track.id, track.artist, track.bleed) == ("007", "no", False)
    assert track.stems[0].file == (tmp_path / "é.wav",)
    assert track.stems[0].instrument == ("male singer",)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("artist", "artst", r"tracks\[007\]: unknown key 'artst'. Did you mean 'artist'"),
        ("Male Singer", "trumpit", "no instrument is called 'trumpit'. Did you mean 'trumpet'"),
        ("007", "../x", "cannot be a file name"),
        ("role: melody", "role: lead", "not 'lead'"),
        ("file: é.wav, ", "", "file: this key is required"),
        ("bleed: no", "artist: again", "line 4: .*appears twice"),
        ("tracks:", "version: 99\ntracks:", "format version 99"),
        ("melody}", "melody", "line 7: not valid YAML"),
        ("007", "!!python/object/apply:os.getcwd []", "not valid YAML"),
        ("- id: 007", "- {id: a, mix: a.wav}\n- id: A", "differ by more than case"),
    ],
)
def test_a_mistake_is_named_with_its_place(tmp_path, old, new, message):
    (tmp_path / "m.yaml").write_text(TEXT.replace(old, new), encoding="utf-8")
    with pytest.raises(InputError, match=f"(?s)m.yaml: .*{message}"):
        read_manifest(tmp_path / "m.yaml")


def test_a_track_may_be_in_one_manifest_only(tmp_path):
    paths = [write_yaml(tmp_path / n, {"tracks": [{"id": "x", "mix": "x.wav"}]}) for n in "ab"]
    with pytest.raises(InputError, match="'x' is in"):
        read_manifests(paths)


names = st.text(
    st.characters(exclude_categories=["C"], exclude_characters="/\\."), min_size=1, max_size=12
)


@given(name=names | st.sampled_from(["null", "~", "no", "1e3", "<<"]))
def test_any_name_survives_writing_and_reading(tmp_path, name):
    stem = {"id": name, "file": tmp_path / "audio" / f"{name}.wav", "instrument": "piano"}
    manifest = Manifest(tracks=[{"id": name, "artist": name, "stems": [stem]}])
    write_manifest(tmp_path / "out" / "m.yaml", manifest, root=tmp_path)
    assert read_manifest(tmp_path / "out" / "m.yaml") == manifest


def tracks_by(artists):
    return [Track(id=f"t{i}", artist=artist, mix="a.wav") for i, artist in enumerate(artists)]


@given(artists=st.lists(names, min_size=1), more=st.lists(names))
def test_splits_keep_artists_together_and_stay_put(artists, more):
    before = assign_splits(tracks_by(artists), SplitParams())
    after = assign_splits(tracks_by(artists + more + artists), SplitParams())
    assert before.items() <= after.items()
    assert list(after.values())[-len(artists) :] == list(before.values())


def test_splits_take_their_shares():
    splits = assign_splits(tracks_by(map(str, range(2000))), SplitParams(validation=0.1, test=0.3))
    shares = [list(splits.values()).count(split) / 2000 for split in ("validate", "test")]
    assert shares == pytest.approx([0.1, 0.3], abs=0.03)


def test_a_fixed_split_holds_for_the_whole_artist():
    tracks = tracks_by(["The Band", "the band"])
    tracks[0] = tracks[0].model_copy(update={"split": "test"})
    assert set(assign_splits(tracks, SplitParams(test=0)).values()) == {"test"}
