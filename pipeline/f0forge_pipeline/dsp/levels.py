"""Loudness over time, and gains that follow it. Audio is at AUDIO_SR; curves are on the grid."""

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from f0forge_pipeline.grid import AUDIO_HOP, FRAME_SECONDS, HOP, fit_length, frame_count

SILENT_PEAK = 1e-4  # three steps of 16-bit audio: dither, not sound

_LOUDNESS_SECONDS = 0.4
_MOST_BOOST_DB = 9.0
_MOST_CUT_DB = 20.0
_AUDIBLE_RANGE_DB = 45.0
_KEPT_AROUND_LABELS = 0.74
_RAMP_FRAMES = 4
_SOUNDING_RANGE_DB = 50
_CONTEXT_FRAMES = 86  # a second


def is_silent(y: np.ndarray) -> bool:
    return max(float(y.max()), -float(y.min())) < SILENT_PEAK


def frame_power(y: np.ndarray, *, seconds: float = 0, hop: int = AUDIO_HOP) -> np.ndarray:
    """The mean square around each frame, over one hop or over ``seconds``."""
    n_frames = 1 + len(y) // hop
    hops = fit_length(np.pad(y, (hop // 2, 0)), n_frames * hop).reshape(n_frames, -1)
    power = np.einsum("ij,ij->i", hops, hops).astype(float) / hop
    width = round(seconds / FRAME_SECONDS) | 1
    return np.maximum(uniform_filter1d(power, width, mode="nearest"), 0)


def loudest_power(y: np.ndarray) -> float:
    """The mean square of the loudest moment, or 0 for silence."""
    return 0 if is_silent(y) else float(frame_power(y, seconds=_LOUDNESS_SECONDS).max())


def to_db(power: np.ndarray | float) -> np.ndarray:
    return 10 * np.log10(np.maximum(power, 1e-20))


def relative_level(y: np.ndarray) -> np.ndarray:
    """Each frame's level in dB, with 0 at the stem's loud passages. ``y`` is at SR."""
    y = y - y.mean()
    level = to_db(frame_power(y, seconds=0.05, hop=HOP))
    if is_silent(y):
        return level - np.inf
    return level - np.percentile(level[level > level.max() - 30], 90)


def sounding_frames(y: np.ndarray) -> np.ndarray:
    """The frames that are worth a labeller's time: within a second of a sound. ``y`` is at SR."""
    level = to_db(frame_power(y, hop=HOP))
    if is_silent(y):
        return np.zeros(len(level), bool)
    return maximum_filter1d(level > level.max() - _SOUNDING_RANGE_DB, 2 * _CONTEXT_FRAMES + 1)


def apply_gains(y: np.ndarray, gains: np.ndarray, *, hop: int = AUDIO_HOP) -> np.ndarray:
    """Scale by a gain for each frame, ramping from one to the next."""
    n_frames = 1 + len(y) // hop
    gains = np.pad(gains[:n_frames], (0, n_frames + 1 - len(gains[:n_frames])), mode="edge")
    gains = gains.astype(np.float32)[:, None]
    curve = np.diff(gains, axis=0) * np.linspace(0, 1, hop, endpoint=False, dtype=np.float32)
    curve += gains[:-1]
    curve = curve.ravel()[: len(y)]
    curve *= y
    return curve


def follow_loudness(y: np.ndarray, original: np.ndarray) -> np.ndarray:
    """Give ``y`` the loudness of ``original``, over time as far as limits allow, and overall.

    The limits keep a dying note from being lifted into noise, and a labelled one from vanishing.
    """
    if is_silent(y):
        return np.zeros_like(y)
    own = frame_power(y, seconds=_LOUDNESS_SECONDS)
    wanted = frame_power(original, seconds=_LOUDNESS_SECONDS)
    sounding = own > own.max() * 1e-4
    overall = to_db(wanted[sounding].mean()) - to_db(own[sounding].mean())
    gain_db = overall + np.clip(to_db(wanted) - to_db(own) - overall, -_MOST_CUT_DB, _MOST_BOOST_DB)
    smooth = uniform_filter1d(gain_db, round(_LOUDNESS_SECONDS / FRAME_SECONDS), mode="nearest")
    return apply_gains(y, 10 ** (smooth / 20))


def audible_frames(y: np.ndarray) -> np.ndarray:
    """Where a stem can be heard, relative to its own loud passages."""
    power = frame_power(y, seconds=0.03)
    return power > max(power.max() * 10 ** (-_AUDIBLE_RANGE_DB / 10), SILENT_PEAK**2 / 100)


def mute_away_from(y: np.ndarray, voiced: np.ndarray) -> np.ndarray:
    """Silence what lies far from any labelled frame: a corpus may label only part of a stem."""
    reach = round(_KEPT_AROUND_LABELS / FRAME_SECONDS)
    near = maximum_filter1d(fit_length(voiced, frame_count(len(y))).astype(float), 2 * reach + 1)
    return apply_gains(y, uniform_filter1d(near, _RAMP_FRAMES))
