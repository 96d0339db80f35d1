"""Containers, joined files, wrong headers and clocks. Each has A3 from 1 s to 2 s, in 2.5 s."""

import logging
import os
import struct
import subprocess
import sys
from contextlib import suppress
from ctypes.util import find_library
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from f0forge import InputError
from f0forge_pipeline import limits
from f0forge_pipeline.audio import sndfile
from f0forge_pipeline.audio.folders import find_recordings
from f0forge_pipeline.audio.read import is_audio, is_media, read_audio
from media import encode
from support import SR, tone, touch, write_audio

ID3V1 = b"TAG" + b"title".ljust(125, b"\0")
LIST = b"LIST" + struct.pack("<I", 400) + b"INFO" + b"\x7f" * 396


def note(sr=48000):
    return tone(220, 1, start=1, length=2.5, sr=sr)


def onsets(y):
    loud = np.flatnonzero(np.abs(y) > 0.05)
    return list(loud[np.diff(loud, prepend=-SR) > SR // 5] / SR)


def id3v2(content):
    size = bytes(len(content) >> shift & 0x7F for shift in (21, 14, 7, 0))
    return b"ID3\3\0\0" + size + content


def saved(path, *parts):
    path.write_bytes(b"".join(parts))
    return path


@pytest.fixture(autouse=True)
def messages(caplog, monkeypatch):
    """A command that an earlier test ran may have taken the package's messages for itself."""
    monkeypatch.setattr(logging.getLogger("f0forge_pipeline"), "propagate", True)
    caplog.set_level(logging.INFO, "f0forge_pipeline")


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    """The bytes of the note, by libsndfile or, with a codec, by FFmpeg."""
    folder = tmp_path_factory.mktemp("made")

    @cache
    def make(suffix, codec=None, sr=48000, channels=1, **options):
        y, path = np.stack([note(sr)] * channels, axis=1), folder / f"a.{suffix}"
        if codec:
            return encode(path, y, codec, sr=sr, **options).read_bytes()
        return write_audio(path, y, sr, **options).read_bytes()

    return make


CONTAINERS = [
    ("wma", "wmav2", {}),
    ("caf", "alac", {}),
    ("wav", "libmp3lame", {}),
    ("ac3", "ac3", {}),
    ("wv", "wavpack", {}),
    ("tta", "tta", {}),
    ("mka", "flac", {}),
    ("oga", "flac", {}),
    ("w64", "pcm_s24le", {}),
    ("au", "pcm_s16be", {}),
    ("wav", "pcm_s16le", {"rf64": "always"}),
    ("m4a", "aac", {"channels": 8, "movflags": "faststart"}),
    ("mp3", "libmp3lame", {"picture": "cover"}),
    ("avi", "libmp3lame", {"picture": "video"}),
    ("MOV", "aac", {"picture": "video"}),
    ("mkv", "aac", {"picture": "video"}),
    ("flv", "aac", {"picture": "video"}),
]


@pytest.mark.parametrize(("suffix", "codec", "options"), CONTAINERS)
def test_a_container_is_read_by_its_content(tmp_path, made, caplog, suffix, codec, options):
    assert is_media(Path(f"a.{suffix}"))
    for name in (f"a.{suffix}", "a.raw", "b.mp3", "no extension"):
        y = read_audio(saved(tmp_path / name, made(suffix, codec, **options)))
        assert onsets(y) == pytest.approx([1], abs=0.03)
        assert len(y) / SR == pytest.approx(2.5, abs=0.05)
    assert not caplog.text


@pytest.mark.parametrize(("suffix", "codec", "options"), [c for c in CONTAINERS if c[0] != "ac3"])
def test_a_container_that_is_cut_off_is_refused(tmp_path, made, suffix, codec, options):
    data = made(suffix, codec, **options)
    with pytest.raises(InputError, match="cut off or damaged"):
        read_audio(saved(tmp_path / f"a.{suffix}", data[: len(data) * 11 // 20]))


def test_a_stream_that_ends_within_a_packet_is_read_with_a_warning(tmp_path, made, caplog):
    data = made("aac", "aac")
    y = read_audio(saved(tmp_path / "a.aac", data[: len(data) // 2]))
    assert onsets(y) == pytest.approx([1], abs=0.03)
    assert "a.aac: is cut off or damaged" in caplog.text


@pytest.mark.parametrize("suffix", ["mp4", "mkv", "ts", "mpg", "flv", "webm"])
@pytest.mark.parametrize("timing", [{"at": 0.5}, {"gap": (0.5, 0.5)}], ids=["late", "gap"])
def test_times_are_on_the_files_clock(tmp_path, suffix, timing):
    codec = {"mpg": "mp2", "webm": "libopus"}.get(suffix, "aac")
    path = encode(tmp_path / f"a.{suffix}", note(), codec, picture="video", **timing)
    assert onsets(read_audio(path)) == pytest.approx([1.5], abs=0.03)


@pytest.mark.parametrize(
    ("name", "at", "onset"), [("a.m4a", 0.5, 1.5), ("a.m4a", -0.5, 0.5), ("a.ts", 5000, 1)]
)
def test_edit_lists_count_and_a_broadcasts_clock_does_not(tmp_path, name, at, onset):
    y = read_audio(encode(tmp_path / name, note(), "aac", at=at))
    assert onsets(y) == pytest.approx([onset], abs=0.03)


@pytest.mark.parametrize(
    ("name", "gap", "warning"), [("a.ts", 900, "clock jumps"), ("a.avi", 0.5, "0.5 s of gaps")]
)
def test_a_gap_that_is_not_filled_is_reported(tmp_path, caplog, name, gap, warning):
    y = read_audio(encode(tmp_path / name, note(), "mp2", gap=(0.5, gap)))
    assert onsets(y) == pytest.approx([1], abs=0.03)
    assert warning in caplog.text


@pytest.mark.parametrize("suffix", ["mp3", "ogg", "flac", "wav", "aiff"])
@pytest.mark.parametrize("second", [{}, {"sr": 22050}, {"channels": 2}], ids=str)
def test_joined_files_give_what_each_gives(tmp_path, made, caplog, suffix, second):
    parts = [made(suffix), made(suffix, **second), made(suffix)]
    alone = [read_audio(saved(tmp_path / f"a.{suffix}", part)) for part in parts]
    y = read_audio(saved(tmp_path / f"joined.{suffix}", *parts))
    assert onsets(y) == pytest.approx([1, 3.5, 6], abs=0.005)
    assert np.abs(y - np.concatenate(alone)).max() < 1e-3
    assert not caplog.text


@pytest.mark.parametrize("xing", [("1", "1"), ("1", "0"), ("0", "1"), ("0", "0")], ids="".join)
def test_tags_between_joined_mp3s_are_not_heard(tmp_path, made, caplog, xing):
    first, second = (made("mp3", "libmp3lame", write_xing=each) for each in xing)
    ape = b"APETAGEX" + np.random.default_rng(0).bytes(30000)
    tags = ape + ID3V1 + id3v2(first)  # a tag may hold anything, even frames
    y = read_audio(saved(tmp_path / "a.mp3", first, tags, second, ape))
    assert onsets(y) == pytest.approx([1, 3.5], abs=0.08)
    assert not caplog.text


def test_an_mp3_that_states_no_length_and_starts_loud_is_read_whole(tmp_path):
    noise = np.random.default_rng(0).uniform(-0.3, 0.3, 48000)
    data = write_audio(tmp_path / "a.mp3", np.r_[noise, np.zeros(48000 * 4), note()], 48000)
    data = data.read_bytes()
    without_xing = data[data.index(b"\xff\xfb", 4) :]
    y = read_audio(saved(tmp_path / "a.mp3", without_xing))
    assert onsets(y) == pytest.approx([0, 6], abs=0.03)


def test_a_hole_in_an_mp3_is_reported(tmp_path, made, caplog):
    data = made("mp3", "libmp3lame", write_xing="0")
    y = read_audio(saved(tmp_path / "a.mp3", data[:2000], bytes(2000), data[4000:]))
    assert len(y) / SR > 2.1
    assert "a.mp3: is damaged midway" in caplog.text
    read_audio(saved(tmp_path / "unfinished.mp3", data[:9000], bytes(9000)))
    assert "unfinished.mp3: may be cut off" in caplog.text


@pytest.mark.parametrize("size", [0, 16000])
@pytest.mark.parametrize(
    ("suffix", "options", "mark", "skip", "form", "tail"),
    [
        ("wav", {}, b"data", 4, "<I", b""),
        ("wav", {"subtype": "FLOAT"}, b"data", 4, "<I", LIST),
        ("wav", {"format": "RF64"}, b"ds64", 16, "<Q", b""),
        ("aiff", {}, b"SSND", 4, ">I", b""),
    ],
    ids=["wav", "tagged", "rf64", "aiff"],
)
def test_a_header_that_states_too_little(
    tmp_path, made, caplog, size, suffix, options, mark, skip, form, tail
):
    data = bytearray(made(suffix, **options))
    whole = read_audio(saved(tmp_path / f"whole.{suffix}", data))
    struct.pack_into(form, data, data.index(mark) + skip, size)
    data[4:8] = struct.pack(form[0] + "I", size and size + 36)
    assert np.array_equal(read_audio(saved(tmp_path / f"a.{suffix}", data, tail)), whole)
    assert f"a.{suffix}: its header states too short a length" in caplog.text


@pytest.mark.parametrize(
    "tail",
    [LIST, LIST[:300], bytes(5000), bytes(301) + LIST, id3v2(b"x" * 999), b"odd1" + LIST[4:], b"x"],
    ids=["list", "cut list", "padding", "both", "id3", "unknown chunk", "stray byte"],
)
def test_what_follows_a_wav_files_samples_is_not_heard(tmp_path, made, caplog, tail):
    y = read_audio(saved(tmp_path / "a.wav", made("wav"), tail))
    assert np.array_equal(y, read_audio(saved(tmp_path / "b.wav", made("wav"))))
    assert not caplog.text


@pytest.mark.parametrize("size", [240044, 0x7FFFF000, 0xFFFFFFFF, 3 * 10**9])
def test_a_size_that_counts_the_header_or_is_a_placeholder(tmp_path, made, caplog, size):
    data = bytearray(made("wav"))
    struct.pack_into("<I", data, 40, size)
    assert len(read_audio(saved(tmp_path / "a.wav", data))) == 2.5 * SR
    assert ("may be cut off" in caplog.text) == (size == 3 * 10**9)


@pytest.mark.parametrize("name", ["list.m3u8", "list.mp4", "list.ts"])
@pytest.mark.parametrize(
    "text",
    [
        "ffconcat version 1.0\nfile real.ts\n",
        "#EXTM3U\n#EXT-X-TARGETDURATION:3\n#EXTINF:2.5,\nreal.ts\n#EXT-X-ENDLIST\n",
    ],
    ids=["concat", "hls"],
)
def test_a_playlist_is_called_one_and_not_followed(tmp_path, made, monkeypatch, name, text):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "real.ts", made("ts", "aac"))
    with pytest.raises(InputError, match="a playlist"):
        read_audio(saved(tmp_path / name, text.encode()))


def test_a_movie_that_refers_to_another_file_is_not_followed(tmp_path, made, monkeypatch):
    def with_reference(data):
        """Swaps the entry that says "in this file" for an alias record of real.mov."""
        record = bytearray(150)
        record[50:59] = b"\x08real.mov"
        record[130:134] = struct.pack(">HH", 1, 1)
        record += struct.pack(">HH", 2, 10) + b":real.mov\0" + b"\xff\xff\0\0"
        entry = struct.pack(">I4sI", 12 + len(record), b"alis", 0) + record
        at = data.rindex(b"dref") + 12
        data[at : at + 12] = entry
        for box in (b"moov", b"trak", b"mdia", b"minf", b"dinf", b"dref"):
            size_at = data.rindex(box, 0, at) - 4
            (size,) = struct.unpack_from(">I", data, size_at)
            struct.pack_into(">I", data, size_at, size + len(entry) - 12)
        return data

    monkeypatch.chdir(tmp_path)
    data = saved(tmp_path / "real.mov", made("mov", "aac")).read_bytes()
    with pytest.raises(InputError, match="kept in another file"):
        read_audio(saved(tmp_path / "a.mov", with_reference(bytearray(data))))


def test_what_has_no_readable_audio_is_named_with_its_cause(tmp_path, made):
    with pytest.raises(InputError, match="has no audio stream"):
        read_audio(encode(tmp_path / "a.mp4", note(), None, picture="video"))
    with pytest.raises(InputError, match=r"MIDI.* is unsupported"):
        read_audio(saved(tmp_path / "a.mid", b"MThd\0\0\0\6" + bytes(50)))
    with pytest.raises(InputError, match="codec is unsupported"):
        read_audio(saved(tmp_path / "a.mka", made("mka", "flac").replace(b"A_FLAC", b"A_NONE")))


def test_gaps_and_joins_count_towards_the_limits(tmp_path, made, monkeypatch):
    with pytest.raises(InputError, match="hours long"):
        read_audio(encode(tmp_path / "a.mka", note(), "aac", gap=(0.5, 4 * 3600)))
    joined = saved(tmp_path / "a.flac", made("flac") * 3)
    monkeypatch.setattr(limits, "AUDIO_HOURS", 6 / 3600)
    with pytest.raises(InputError, match="hours long"):
        read_audio(joined)
    monkeypatch.setattr(limits, "JOINED_RECORDINGS", 2)
    with pytest.raises(InputError, match="over 2 recordings"):
        read_audio(joined)


FUZZED = [*CONTAINERS, *((suffix, None, {}) for suffix in ("wav", "aiff", "flac", "ogg", "mp3"))]


@settings(max_examples=200)
@given(
    kind=st.sampled_from(FUZZED),
    copies=st.integers(1, 2),
    at=st.integers(0, 200) | st.integers(-1500, 20000),
    patch=st.binary(min_size=1, max_size=8),
    length=st.none() | st.integers(0, 200) | st.integers(0, 30000),
)
def test_fuzz_containers(tmp_path, made, monkeypatch, kind, copies, at, patch, length):
    monkeypatch.setattr(limits, "AUDIO_HOURS", 0.01)
    suffix, codec, options = kind
    data = bytearray(made(suffix, codec, **options) * copies)
    data[at : at + len(patch)] = patch
    with suppress(InputError):
        y = read_audio(saved(tmp_path / f"a.{suffix}", data[:length]), sr=48000)
        assert len(y) and np.isfinite(y).all()


@pytest.mark.parametrize("suffix", ["wav", "flac", "ogg", "mp3"])
def test_reading_without_descriptors_as_on_windows(tmp_path, made, monkeypatch, suffix):
    path = saved(tmp_path / f"歌.{suffix}", made(suffix))
    expected = read_audio(path)
    monkeypatch.setattr(sndfile, "_SHARES_DESCRIPTORS", False)
    assert np.array_equal(read_audio(path), expected)


@pytest.mark.skipif(not Path("/proc/self/fd").is_dir(), reason="counts descriptors in /proc")
@pytest.mark.parametrize("library", ["packaged", "system"])
def test_a_failed_open_neither_closes_nor_leaks_a_descriptor(tmp_path, made, library):
    if library == "system" and not find_library("sndfile"):
        pytest.skip("the system has no libsndfile")
    script = f"""
import os, pathlib, sys
if {library == "system"}:
    sys.modules["_soundfile_data"] = None
from f0forge_pipeline.audio.read import read_audio
counts = set()
for _ in range(3):
    assert read_audio(pathlib.Path(sys.argv[1])).any()
    counts.add(len(os.listdir("/proc/self/fd")))
assert len(counts) == 1
"""
    path = saved(tmp_path / "a.m4a", made("m4a", "aac"))
    subprocess.run([sys.executable, "-c", script, os.fspath(path)], check=True)


def test_importers_see_audio_but_no_video():
    assert all(is_audio(Path(name)) for name in ("a.caf", "a.WMA", "a.w64", "a.wv", "bass.au"))
    assert not any(is_audio(Path(name)) for name in ("a.mov", "a.m3u", "e0000a3f.au"))


def test_a_folder_run_names_what_it_skips_in_a_few_lines(tmp_path, caplog):
    touch(tmp_path, "a.wav", "a.mov", "b.MOV", "c.xyz", "all.m3u", "Thumbs.db", "cover.jpg")
    touch(tmp_path, *(f"{n}.{suffix}" for n in range(50) for suffix in ("csv", "bak")))
    assert find_recordings(tmp_path) == [tmp_path / "a.wav", tmp_path / "b.MOV"]
    for words in ("a.mov is skipped", "c.xyz", "all.m3u", "50 .csv, 1 .jpg", "and 45 more"):
        assert words in caplog.text
    assert "Thumbs" not in caplog.text
    assert len(caplog.records) == 3
