"""pYIN's hidden Markov model: a voiced and an unvoiced state for each pitch bin.

Pitch moves within a narrow band and independently of voicing, so a Viterbi step costs
bins x band, where a dense one costs the square of the number of states.
"""

import numba
import numpy as np

BINS_PER_SEMITONE = 10

_OCTAVES_PER_SECOND = 35.92
_SWITCH_PROBABILITY = 0.01
_LOG_IMPOSSIBLE = np.float32(np.log(np.finfo(np.float64).tiny))
_VOICED, _UNVOICED = 0, 1


class PitchDecoder:
    """Viterbi decoding, fed with a batch of frames at a time."""

    def __init__(self, n_frames: int, n_bins: int, *, frame_seconds: float) -> None:
        half_width = round(_OCTAVES_PER_SECOND * 12 * frame_seconds) * BINS_PER_SEMITONE // 2
        triangle = half_width + 1.0 - np.abs(np.arange(-half_width, half_width + 1))
        totals = np.convolve(np.ones(n_bins), triangle)[half_width : half_width + n_bins]
        self._log_transition = np.log(triangle).astype(np.float32)
        self._log_total = np.log(totals).astype(np.float32)
        self._scores = np.zeros((2, n_bins), np.float32)
        pointer_type = np.min_scalar_type(2 * len(triangle))
        self._pointers = np.zeros((n_frames, 2, n_bins), pointer_type)
        self._n_done = 0

    def advance(self, candidates: np.ndarray, voiced_probability: np.ndarray) -> None:
        """``candidates`` is the probability of each (frame, bin)."""
        _advance(
            self._scores,
            candidates,
            voiced_probability,
            self._log_transition,
            self._log_total,
            self._pointers[self._n_done :],
            self._n_done == 0,
        )
        self._n_done += len(candidates)

    def best_path(self) -> tuple[np.ndarray, np.ndarray]:
        """Each frame's bin, and whether it is voiced."""
        return _trace_back(self._scores, self._pointers, len(self._log_transition) // 2)


@numba.njit(cache=True, fastmath=True)
def _advance(
    scores: np.ndarray,
    candidates: np.ndarray,
    voiced_probability: np.ndarray,
    log_transition: np.ndarray,
    log_total: np.ndarray,
    pointers: np.ndarray,
    at_start: bool,
) -> None:
    """A pointer is twice the position in the band, plus the voicing that it comes from."""
    n_bins, width = scores.shape[1], len(log_transition)
    half_width = width // 2
    stay = np.float32(np.log1p(-_SWITCH_PROBABILITY))
    switch = np.float32(np.log(_SWITCH_PROBABILITY))
    leaving = np.full((2, n_bins + 2 * half_width), np.float32(-1e30))
    source = np.zeros((2, n_bins + 2 * half_width), np.int32)
    move = np.empty(n_bins, np.int32)
    for frame in range(len(candidates)):
        if frame > 0 or not at_start:
            top = scores.max()
            for state in range(2):
                for i in range(n_bins):
                    same, other = scores[state, i] + stay, scores[1 - state, i] + switch
                    leaving[state, half_width + i] = max(same, other) - top - log_total[i]
                    source[state, half_width + i] = state if same >= other else 1 - state
            for state in range(2):
                _best_moves(leaving[state], log_transition, scores[state], move)
                for i in range(n_bins):
                    pointers[frame, state, i] = 2 * move[i] + source[state, i + move[i]]
        unvoiced = (1 - voiced_probability[frame]) / n_bins
        log_unvoiced = np.float32(np.log(unvoiced)) if unvoiced > 0 else _LOG_IMPOSSIBLE
        for i in range(n_bins):
            probability = candidates[frame, i]
            log_voiced = np.float32(np.log(probability)) if probability > 0 else _LOG_IMPOSSIBLE
            scores[_VOICED, i] += log_voiced
            scores[_UNVOICED, i] += log_unvoiced


@numba.njit(cache=True, fastmath=True)
def _best_moves(
    leaving: np.ndarray, log_transition: np.ndarray, best: np.ndarray, move: np.ndarray
) -> None:
    """The inner loop has no branch, so that it compiles to vector instructions."""
    best[:] = -1e30
    move[:] = 0
    for position in range(len(log_transition)):
        shifted, cost, code = leaving[position:], log_transition[position], np.int32(position)
        for i in range(len(best)):
            score = shifted[i] + cost
            move[i] = max(move[i], code * np.int32(score > best[i]))
            best[i] = max(score, best[i])


@numba.njit(cache=True)
def _trace_back(
    scores: np.ndarray, pointers: np.ndarray, half_width: int
) -> tuple[np.ndarray, np.ndarray]:
    bins, voiced = np.empty(len(pointers), np.int64), np.empty(len(pointers), np.bool_)
    state, pitch = divmod(int(np.argmax(scores)), scores.shape[1])
    for frame in range(len(pointers) - 1, -1, -1):
        bins[frame], voiced[frame] = pitch, state == _VOICED
        pointer = np.int64(pointers[frame, state, pitch])
        state, pitch = pointer % 2, pitch + pointer // 2 - half_width
    return bins, voiced
