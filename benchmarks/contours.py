"""The contour tracker: recall and precision on MedleyDB's mixes, and speed beside a plain loop."""

import cmath
import math

import numba
import numpy as np
import scipy

from f0forge_pipeline.config.params import ContourParams, TrackerParams
from f0forge_pipeline.contours.scores import coverage
from f0forge_pipeline.contours.seeds import detect_seeds, seeds_of
from f0forge_pipeline.contours.tracking import POINT_SECONDS, merge_duplicates, track_seeds
from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.stems import read_mix
from f0forge_pipeline.dsp import hll
from f0forge_pipeline.grid import AUDIO_SR, frame_count
from f0forge_pipeline.inference.predict import predict, voiced_pitches
from f0forge_pipeline.labels.read import read_labels
from harness import arguments, cpu_seconds, row

PAPERS = TrackerParams(
    harmonics=5, gain=0.001, least_amplitude=0.001, most_error=100, least_seconds=0.05
)


def plain_loop(y, hz, n_harmonics, gain, b, a):
    """The paper's equations at every sample, to the end of ``y``. Gives each sample's pitch."""
    inputs = np.zeros((n_harmonics, len(b)), np.complex128)
    outputs = np.zeros((n_harmonics, len(b)), np.complex128)
    variances, out, phase = np.ones(n_harmonics), np.empty(len(y)), 0.0
    for n in range(len(y)):
        phase += 2 * math.pi * hz / AUDIO_SR
        error = total = 0.0
        for h in range(n_harmonics):
            d, u = inputs[h], outputs[h]
            for i in range(len(b) - 1, 0, -1):
                d[i], u[i] = d[i - 1], u[i - 1]
            d[0] = y[n] * cmath.exp(-1j * (h + 1) * phase)
            u[0] = b[0] * d[0]
            for i in range(1, len(b)):
                u[0] += b[i] * d[i] - a[i] * u[i]
            own = cmath.phase(u[0] * u[1].conjugate()) * AUDIO_SR / (2 * math.pi * (h + 1))
            variances[h] = hll.VARIANCE_GAIN * variances[h] + (1 - hll.VARIANCE_GAIN) * own**2
            weight = 1 / max(variances[h], hll.LEAST_VARIANCE)
            error, total = error + weight * own, total + weight
        hz += min(gain * hz / 440, hll.MOST_GAIN) * error / total
        out[n] = hz
    return out


def speed(y, seeds, params):
    track_seeds(y, seeds[:1], params)
    seconds, contours = cpu_seconds(lambda: track_seeds(y, seeds, params, workers=1), 3)
    ours = 1000 * seconds / (POINT_SECONDS * sum(len(contour.rows) for contour in contours))
    filters = scipy.signal.butter(hll.FILTER_ORDER, hll.CUTOFF_HZ, fs=AUDIO_SR)
    compiled, unending = numba.njit(plain_loop), params.model_copy(update={"least_seconds": 1})
    gaps = []
    for contour in contours:  # a quarter of a second from the middle of each
        middle = len(contour.rows) // 2
        point, hz = contour.first + middle, float(contour.hz[middle])
        piece = y[point * hll.CONTOUR_HOP :][: AUDIO_SR // 4].astype(float)
        given = (piece, hz, params.harmonics, params.gain, *filters)
        plain = compiled(*given)[hll.CONTOUR_HOP - 1 :: hll.CONTOUR_HOP]
        fast = hll.follow(y, point, hz, unending, way=1)[: len(plain), 0]
        gaps.append(np.median(np.abs(1200 * np.log2(fast / plain[: len(fast)]))))
    for name, loop in (("in Python", plain_loop), ("compiled", compiled)):
        seconds, _ = cpu_seconds(lambda loop=loop: loop(*given))
        each = 1000 * seconds * AUDIO_SR / len(piece)
        row(f"a second of contour; plain loop {name}", ours, each, "ms")
    near = np.count_nonzero(np.array(gaps) < 5)
    print(f"{np.median(gaps):.1f} cents from the plain loop; {near} of {len(gaps)} within 5 cents")


def main():
    corpus = import_corpus(arguments(__doc__).parse_args().medleydb)
    params, found = ContourParams(), {}
    for track in (track for track in corpus.tracks if track.mix):
        y = read_mix(track)
        reference = read_labels(track.labels["melody"], frame_count(len(y)), task="melody")
        salient = predict(y, sr=AUDIO_SR, tasks=["melody"], threshold=0.1)["melody"].pitches
        sources = {
            "true": seeds_of(reference),
            "detected": detect_seeds(y, params.seeds),
            "salience": seeds_of(voiced_pitches(salient)),
        }
        for source, seeds in sources.items():
            for name, tracker in (("paper's", PAPERS), ("default", params.tracker)):
                contours = track_seeds(y, seeds, tracker)
                for merged, each in (("", contours), (", merged", merge_duplicates(contours))):
                    key = f"{source} seeds, {name} parameters{merged}"
                    found.setdefault(key, []).append(coverage(each, reference))
    for key, scores in found.items():
        figures = "recall {:.3f}, precision {:.3f}, chroma recall {:.3f}"
        print(f"{key:<46} {figures.format(*np.mean(scores, axis=0))} ({len(scores)} mixes)")
    speed(y, sources["true"], params.tracker)


if __name__ == "__main__":
    main()
