"""What Windows does differently, as far as another system can show it."""

import ntpath
from pathlib import Path, PureWindowsPath

import pytest
from hypothesis import given
from hypothesis import strategies as st

from f0forge import InputError
from f0forge_pipeline import files
from f0forge_pipeline.corpus import manifest
from support import touch, write_yaml


@pytest.mark.parametrize(
    ("root", "home", "written"),
    [
        (r"D:\stems\a", r"C:\work", "D:/stems/a"),
        (r"\\nas\music\a", r"C:\work", "//nas/music/a"),
        (r"C:\stems", r"C:\work", "C:/stems"),
        (r"c:\Work\stems", r"C:\work\manifests", "../stems"),
        (r"C:\work", r"C:\work", "."),
    ],
)
def test_a_root_on_any_drive(root, home, written):
    root, home = PureWindowsPath(root), PureWindowsPath(home)
    assert manifest._written_path(root, home, least_shared=2) == written


places = st.builds(
    lambda drive, parts: PureWindowsPath(drive, *parts),
    st.sampled_from(["C:\\", "c:\\", "D:\\", "\\\\nas\\music\\"]),
    st.lists(st.sampled_from(["a", "A", "b c", "歌"]), max_size=3),
)


@given(path=places, folder=places)
def test_a_written_path_leads_back_to_its_file(path, folder):
    written = manifest._written_path(path, folder)
    assert "\\" not in written
    assert PureWindowsPath(ntpath.normpath(folder / written)) == path


def test_backslashes_in_a_manifest_separate_folders(tmp_path):
    stem = {"file": r"song\bass.wav", "instrument": "piano", "labels": r"song\bass.csv"}
    data = {"root": r"..\stems", "tracks": [{"id": "a", "stems": [stem]}]}
    (tmp_path / "m").mkdir()
    (track,) = manifest.read_manifest(write_yaml(tmp_path / "m" / "m.yaml", data)).tracks
    assert track.stems[0].id == "bass"
    assert track.audio_files == [tmp_path / "stems" / "song" / "bass.wav"]
    assert track.label_files == [tmp_path / "stems" / "song" / "bass.csv"]


def test_a_backslash_in_a_real_name_stays(tmp_path):
    touch(tmp_path, r"AC\DC.wav")
    path = write_yaml(tmp_path / "m.yaml", {"tracks": [{"id": "a", "mix": r"AC\DC.wav"}]})
    assert manifest.read_manifest(path).tracks[0].mix.is_file()


@pytest.mark.parametrize("name", ["What?", "C:x", "aux", "NUL.take1", "Jr."])
def test_an_id_that_windows_cannot_use_is_refused_there_alone(tmp_path, monkeypatch, name):
    tracks = [{"id": each, "mix": "a.wav"} for each in ("Conga v1.2", name)]
    path = write_yaml(tmp_path / "m.yaml", {"tracks": tracks})
    monkeypatch.setattr(manifest, "ON_WINDOWS", False)
    assert manifest.read_manifests([path])
    monkeypatch.setattr(manifest, "ON_WINDOWS", True)
    with pytest.raises(InputError, match="on Windows") as caught:
        manifest.read_manifests([path])
    assert repr(name) in str(caught.value)


def test_a_file_that_another_program_holds(tmp_path, monkeypatch):
    refusals, replace = [2], Path.replace

    def refuse_at_first(scratch, path):
        refusals[0] -= 1
        if refusals[0] >= 0:
            raise PermissionError(13, "Access is denied")
        return replace(scratch, path)

    monkeypatch.setattr(Path, "replace", refuse_at_first)
    monkeypatch.setattr(files, "ON_WINDOWS", True)
    files.write_text(tmp_path / "a.csv", "first")
    refusals[0] = 99
    with pytest.raises(PermissionError, match=r"open in another program.*a\.csv"):
        files.write_text(tmp_path / "a.csv", "second")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["first"]
