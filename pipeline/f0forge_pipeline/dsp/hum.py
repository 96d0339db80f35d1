"""Takes mains hum out of a recording, so that no pitch is found in it.

Features and trackers work relative to a recording's level, so even the faintest remainder would be
heard as a note. Hence the rests are muted, and a loud hum is also filtered out under the music.
"""

from collections.abc import Iterator

import numpy as np
import scipy

from f0forge_pipeline.dsp.mains import (
    HOPS_PER_WINDOW,
    RUMBLE_BINS,
    Hum,
    block_powers,
    find_hum,
    hann_window,
    window_length,
)

_BATCH = 128  # windows
_LINE_MARGIN = 4  # how many times its usual power a bin may have, and still be only hum
_NOISE_MARGIN = 12  # and likewise, only noise
_FAINTEST_SOUND = 0.005  # beside the hum's power
_CODING_NOISE = 10 ** (-75 / 10)  # a lossy file may have this much around the faintest hum
_MASKED = 10 ** (-48 / 10)  # beside the loudest moment: filtering out such hum gains nothing
_SHORTEST_SOUND = 3  # windows: anything real is in as many, since they overlap
_REST_MARGIN = 2
_STEPS_PER_HOP = 4  # muting has a finer time step than the windows


def remove_hum(y: np.ndarray, *, sr: int, overwrite: bool = False) -> np.ndarray:
    """Mute the rests that hold only noise and hum at 50 or 60 Hz, and filter out a loud hum.

    Parameters
    ----------
    y : np.ndarray
        Mono float32 samples, of shape (samples,).
    sr : int
        Their rate: SR or AUDIO_SR.
    overwrite : bool
        Whether ``y`` may be changed, which saves the memory of a copy.

    Returns
    -------
    np.ndarray
        The samples without hum. If none is found, this is ``y`` itself, unchanged.
    """
    hum = find_hum(y, sr=sr)
    if hum is None:
        return y
    size = window_length(sr)
    step = size // HOPS_PER_WINDOW // _STEPS_PER_HOP
    powers = scipy.ndimage.uniform_filter1d(block_powers(y, step), 3)
    # Under loud rumble the level says nothing of whether a soft note sounds.
    is_quiet = powers < min(_REST_MARGIN * hum.power, hum.lines.sum() * _LINE_MARGIN)
    rests = _rests(_sounding_windows(y, hum, size), is_quiet)
    out = y if overwrite else y.copy()
    if hum.lines.max() > _MASKED * powers.max():
        _filter_lines(out, hum, size)
    _mute(out, rests, step)
    return out


def _batches(y: np.ndarray, size: int) -> Iterator[tuple[int, np.ndarray]]:
    """The first sample and the (window, bin) spectra of each batch of windows.

    Windows start before the recording does, so that every sample lies in as many of them.
    """
    hop, window = size // HOPS_PER_WINDOW, hann_window(size)
    for begin in range(hop - size, len(y), _BATCH * hop):
        count = min(_BATCH, len(range(begin, len(y), hop)))
        length, before = (count - 1) * hop + size, max(-begin, 0)
        piece = y[begin + before : begin + length]
        piece = np.pad(piece, (before, length - before - len(piece)))
        frames = np.lib.stride_tricks.sliding_window_view(piece, size)[::hop]
        yield begin, scipy.fft.rfft(frames * window)


def _sounding_windows(y: np.ndarray, hum: Hum, size: int) -> np.ndarray:
    """Whether the window that is centred on each hop holds more than the rests do."""
    limit = _LINE_MARGIN * hum.lines + _NOISE_MARGIN * hum.noise
    limit[:RUMBLE_BINS] = np.inf
    excess = [np.maximum(np.abs(each) ** 2 - limit, 0).sum(axis=1) for _, each in _batches(y, size)]
    faintest = max(_FAINTEST_SOUND * hum.lines.max(), min(hum.power, _CODING_NOISE))
    sounds = np.concatenate(excess)[HOPS_PER_WINDOW // 2 - 1 :] > faintest
    return np.asarray(scipy.ndimage.binary_opening(sounds, np.ones(_SHORTEST_SOUND)))


def _filter_lines(y: np.ndarray, hum: Hum, size: int) -> None:
    """By spectral subtraction, in place. A partial that stands well above a line is kept."""
    hop, window = size // HOPS_PER_WINDOW, hann_window(size)
    synthesis_window = window / np.float32((window**2).sum() / hop)
    ceiling = _LINE_MARGIN * hum.lines
    carried = np.zeros((HOPS_PER_WINDOW - 1, hop), np.float32)
    for begin, spectra in _batches(y, size):
        count = len(spectra)
        shares = ceiling / np.maximum(np.abs(spectra) ** 2, ceiling + np.float32(1e-30))
        parts = (scipy.fft.irfft(shares * spectra) * synthesis_window).reshape(count, -1, hop)
        removed = np.pad(carried, [(0, count), (0, 0)])
        for part in range(HOPS_PER_WINDOW):
            removed[part : part + count] += parts[:, part]
        # The last hops wait for the next batch, which must still read them as they were.
        carried = removed[count:]
        finished = y[max(begin, 0) : begin + count * hop]
        finished -= removed.ravel()[max(-begin, 0) :][: len(finished)]


def _rests(sounds: np.ndarray, is_quiet: np.ndarray) -> np.ndarray:
    """By step. A window hears a note before it starts, so a rest goes on while the level is low."""
    nearest_window = np.rint(np.arange(len(is_quiet)) / _STEPS_PER_HOP).astype(int)
    rests = ~sounds[nearest_window]
    reach = (HOPS_PER_WINDOW - 1) * _STEPS_PER_HOP
    return np.asarray(scipy.ndimage.binary_dilation(rests, iterations=reach, mask=is_quiet))


def _mute(y: np.ndarray, rests: np.ndarray, step: int) -> None:
    """In place. A rest fades over its first and last step."""
    steps = y[: len(rests) * step].reshape(-1, step)
    fade_in = np.linspace(0, 1, step, dtype=np.float32)
    fades_out = rests & ~np.append(True, rests[:-1])
    fades_in = rests & ~np.append(rests[1:], True)
    steps[fades_out] *= fade_in[::-1]
    steps[fades_in] *= fade_in
    steps[rests & ~fades_out & ~fades_in] = 0
    if rests[-1]:
        y[steps.size :] = 0
