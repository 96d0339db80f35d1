import numpy as np
import pytest

from f0forge_pipeline.audio.read import read_audio
from f0forge_pipeline.dsp.activity import activity, envelope
from f0forge_pipeline.dsp.levels import follow_loudness, mute_away_from
from f0forge_pipeline.grid import frame_count, frame_times
from support import SHARED, SR, needs_shared, tone


def test_activity_follows_who_plays():
    stems = [tone(200, 3, length=8), tone(300, 3, start=5)]
    active = activity([envelope(y) for y in stems], frame_count(8 * SR)) > 0.5
    assert active[:, [130, 345, 560]].tolist() == [[True, False, False], [False, False, True]]


@needs_shared
def test_activity_matches_medleydbs_own():
    stems = sorted(SHARED.glob("medleydb/Audio/MusicDelta_Reggae/*_STEMS/*.wav"))
    table = SHARED / "medleydb/Annotations/Activation_Confidence/v2"
    theirs = np.loadtxt(table / "MusicDelta_Reggae_ACTIVATION_CONF.lab", delimiter=",", skiprows=1)
    ours = activity([envelope(read_audio(stem)) for stem in stems], 1500)
    for column, row in zip(theirs.T[1:], ours, strict=True):
        assert np.abs(np.interp(frame_times(1500), theirs[:, 0], column) - row).mean() < 0.03


def test_a_replacement_follows_the_loudness_of_the_original():
    original = tone(200, 6) * np.repeat([0.1, 0.25], 3 * SR)
    y = follow_loudness(tone(330, 6), original)
    for part in (slice(SR, 2 * SR), slice(4 * SR, 5 * SR)):
        assert y[part].std() == pytest.approx(original[part].std(), rel=0.05)


def test_silence_is_not_turned_up():
    hiss = np.random.default_rng(0).normal(0, 1e-6, SR).astype(np.float32)
    assert not follow_loudness(hiss, tone(200, 1)).any()


def test_sound_far_from_any_label_is_muted():
    y = tone(200, 4)
    muted = mute_away_from(y, frame_times(frame_count(len(y))) < 1)
    assert muted[: int(1.6 * SR)] == pytest.approx(y[: int(1.6 * SR)])
    assert np.abs(muted[2 * SR :]).max() < 1e-6
