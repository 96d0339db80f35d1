"""MIDI labels follow each channel's pitch bends, and keep their notes on the keys."""

import mido
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from f0forge_pipeline.grid import hz_to_midi
from f0forge_pipeline.labels.read import read_known
from f0forge_pipeline.labels.source import LabelFile

SECOND = 960  # ticks


def controls(channel, *pairs):
    return [mido.Message("control_change", channel=channel, control=c, value=v) for c, v in pairs]


def rpn(channel, number, *data):
    return controls(channel, (101, 0), (100, number), *zip((6, 38), data, strict=False))


def played(path, setup=(), wheel=4096, **options):
    """Key 60 on channel 1 and key 72 on channel 2, for two seconds. The first bends halfway."""
    track = [
        *setup,
        mido.Message("note_on", channel=1, note=60),
        mido.Message("note_on", channel=2, note=72),
        mido.Message("pitchwheel", channel=1, pitch=wheel, time=SECOND),
        mido.Message("note_off", channel=1, note=60, time=SECOND),
        mido.Message("note_off", channel=2, note=72),
    ]
    mido.MidiFile(tracks=[mido.MidiTrack(track)]).save(path)
    return read_known(LabelFile(file=path, **options), 300)


def keys_at(label, frame):
    hz = label.pitches.hz[frame]
    return pytest.approx(np.sort(hz_to_midi(hz[hz > 0])).tolist(), abs=1e-3)


@pytest.mark.parametrize(
    ("setup", "before", "after"),
    [
        ([], 60, 61),
        (rpn(1, 0, 12), 60, 66),
        (rpn(1, 0, 1, 50), 60, 60.75),
        (rpn(2, 0, 12), 60, 61),
        (controls(1, (6, 12)), 60, 61),
        (rpn(1, 0, 4) + controls(1, (99, 1), (98, 8), (6, 64)), 60, 62),
        (rpn(1, 1, 96), 60.5, 61.5),
        (rpn(1, 2, 62), 58, 59),
        ([mido.Message("pitchwheel", channel=1, pitch=-8192)], 58, 61),
        ([mido.Message("pitchwheel", channel=1, pitch=-8192), *controls(1, (121, 0))], 60, 61),
        (rpn(0, 6, 15), 60, 84),
    ],
    ids=str,
)
def test_a_bend_moves_its_own_channel_by_its_own_range(tmp_path, setup, before, after):
    label = played(tmp_path / "a.mid", setup)
    assert keys_at(label, 80) == sorted([before, 72])
    assert keys_at(label, 90) == sorted([after, 72])
    assert np.allclose([note[:3] for note in label.notes], [(0, 2, 60), (0, 2, 72)])


def test_the_manifest_moves_bends_with_their_notes_and_may_set_their_range(tmp_path):
    label = played(tmp_path / "a.mid", start=1, transpose=-12, bend_range=4)
    assert keys_at(label, 168) == [48, 60]
    assert keys_at(label, 176) == [50, 60]
    assert keys_at(played(tmp_path / "a.mid", bend_range=0), 90) == [60, 72]


def test_basic_pitchs_sharp_bends_are_not_followed(tmp_path):
    assert keys_at(played(tmp_path / "a_basic_pitch.mid", wheel=1365), 90) == [60, 72]


numbers = st.sampled_from([6, 38, 64, 98, 100, 101, 121])
changes = st.tuples(st.integers(0, 2), st.tuples(numbers, st.sampled_from([0, 1, 2, 6, 127])))


@settings(max_examples=60)
@given(changes=st.lists(changes, max_size=12), wheel=st.integers(-8192, 8191))
def test_no_controller_changes_the_notes_or_makes_a_pitch_outside_them(tmp_path, changes, wheel):
    setup = [message for channel, pair in changes for message in controls(channel, pair)]
    label = played(tmp_path / "a.mid", setup, wheel)
    assert [note.midi for note in label.notes] == [60, 72]
    assert not label.pitches.voiced[173:].any()
