"""What a build keeps, or skips, to save time must not change its results."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from f0forge import InputError
from f0forge_pipeline.audio import cache
from f0forge_pipeline.audio.cache import keeping_audio
from f0forge_pipeline.config.params import AnnotateParams
from f0forge_pipeline.corpus.manifest import Stem, Track
from f0forge_pipeline.corpus.stems import read_mix, read_stem
from f0forge_pipeline.grid import seconds_to_frames
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS
from f0forge_pipeline.labels.source import LabelFile
from f0forge_pipeline.labels.text_tables import parse_table
from f0forge_pipeline.labels.types import runs
from f0forge_pipeline.runner import fingerprint
from f0forge_pipeline.transcription.madmom_models import piano_activations
from f0forge_pipeline.transcription.monophonic import track_line
from support import SR, cents, tone, write_audio


@pytest.fixture
def sides(tmp_path):
    """Two stems in the channels of one file."""
    file = write_audio(tmp_path / "both.wav", np.stack([tone(220, 1), tone(330, 1)], axis=1))
    return [Stem(file=file, channel=channel, instrument="flute") for channel in (1, 2)]


def test_a_track_is_decoded_once_and_each_reader_gets_its_own_samples(sides, tmp_path):
    track = Track(id="a", mix=sides[0].file[0], stems=sides)

    def read_all():
        return [read_mix(track), *map(read_stem, sides), read_stem(sides[0], sr=22050)]

    expected = read_all()
    with keeping_audio(tmp_path):
        for y in read_all():
            y[:] = 0
        sides[0].file[0].unlink()
        for _ in range(2):
            for y, same in zip(read_all(), expected, strict=True):
                assert np.array_equal(y, same)
                y[:] = 0
    with pytest.raises(InputError, match="no such file"):
        read_stem(sides[0])
    assert not list(tmp_path.iterdir())


def test_what_finds_no_room_is_decoded_again(sides, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "_MOST_BYTES", 6 * SR)
    with keeping_audio(tmp_path):
        first, _ = map(read_stem, sides)
        write_audio(sides[0].file[0], np.zeros((SR, 2)))
        assert np.array_equal(read_stem(sides[0]), first)
        assert not read_stem(sides[1]).any()


def test_a_track_is_read_even_if_no_temporary_file_can_be_made(sides, tmp_path, monkeypatch):
    expected = read_stem(sides[0])
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "gone"))
    with keeping_audio(tmp_path / "gone"):
        assert np.array_equal(read_stem(sides[0]), expected)


def test_a_half_written_code_digest_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))

    def digest():
        fingerprint._scan.cache_clear()
        return fingerprint.code_digest.__wrapped__("f0forge_pipeline.dsp.tuning")

    parsed = digest()
    assert digest() == parsed
    first, *_ = tmp_path.rglob("*.json")
    first.write_bytes(first.read_bytes()[:20])
    assert digest() == parsed


def test_a_user_with_no_home_goes_without_a_cache(monkeypatch):
    def no_home():
        raise RuntimeError("Could not determine home directory.")

    with_cache = fingerprint.code_digest("f0forge_pipeline.dsp.tuning")
    monkeypatch.delenv("XDG_CACHE_HOME")
    monkeypatch.setattr("pathlib.Path.home", no_home)
    fingerprint._scan.cache_clear()
    assert fingerprint.code_digest.__wrapped__("f0forge_pipeline.dsp.tuning") == with_cache


def test_notes_keep_their_times_across_a_long_rest():
    y = tone(220, 1, start=3, length=10) + tone(330, 1, start=9)
    hz = track_line(y, INSTRUMENTS["flute"], AnnotateParams()).line()
    assert np.abs(np.ravel(runs(hz > 0)) - seconds_to_frames([3, 4, 9, 10])).max() <= 2
    assert cents(hz[seconds_to_frames([3.5, 9.5])], [220, 330]).max() < 10


def test_the_piano_network_gives_over_silence_what_madmom_does():
    from madmom.audio.signal import Signal
    from madmom.features.notes import CNNPianoNoteProcessor

    y = tone(220, 0.5, length=3) + tone(330, 0.5, start=2, length=3)
    expected = CNNPianoNoteProcessor()(Signal(y, sample_rate=SR))
    assert np.abs(piano_activations(y) - expected).max() < 1e-3


@given(st.lists(st.lists(st.decimals(-999, 9999, places=3), min_size=2, max_size=4), min_size=2))
def test_plain_rows_are_read_as_any_others(tmp_path, rows):
    def table(separator):
        text = "\n".join(separator.join(map(str, row)) for row in rows)
        return parse_table(LabelFile(file=tmp_path / "a.csv"), text)

    assert np.array_equal(table(",").values, table("\t").values)
    assert table(",").columns == table("\t").columns
