"""The contour tracker: recall and precision on real mixes, and speed beside a plain loop.

The sets are MedleyDB's mixes; its sung songs, mixed again with the voice raised, roughened and
doubled under loud distorted guitars; and MIR-1K's validation singer.
"""

import cmath
import math
from pathlib import Path

import numba
import numpy as np
import scipy
import soxr

from f0forge_pipeline.config.params import BuildParams, ContourParams, TrackerParams, load_params
from f0forge_pipeline.contours.guided import salient_pitches, track_pitches
from f0forge_pipeline.contours.scores import coverage
from f0forge_pipeline.contours.seeds import detect_seeds, seeds_of
from f0forge_pipeline.contours.tracking import POINT_SECONDS, merge_duplicates, track_seeds
from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.stems import read_mix, read_stem
from f0forge_pipeline.dsp import hll
from f0forge_pipeline.generation.effects import _roughen, _second_take
from f0forge_pipeline.grid import AUDIO_SR, HOP, SR, fit_length, frame_count
from f0forge_pipeline.labels.read import read_known
from harness import arguments, cpu_seconds, row

PAPERS = TrackerParams(
    harmonics=5, gain=0.001, least_amplitude=0.001, most_error=100, least_seconds=0.05
)
SETTINGS = {
    "best": ContourParams(),
    "best, not merged": ContourParams(merge=False),
    "recipe paper": load_params(BuildParams, recipe="paper").contours,
    "paper's parameters, not merged": ContourParams(
        tracker=PAPERS, seeds={"rounds": 1}, merge=False
    ),
}
SOURCES = ("true", "detected", "melody", "multif0")
ROUGH_FRAMES = 860
ROUGH_SPEED = 1.33  # a fourth up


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


def melody_of(track, y):
    file = (track.labels | track.reference).get("melody") or track.stems[-1].labels
    return read_known(file, frame_count(len(y)), task="melody")


def as_recorded(track):
    y = read_mix(track)
    return y, melody_of(track, y).pitches


def lead_voices(track):
    return [s for s in track.stems if s.role == "melody" and s.instruments[0].task == "vocal"]


def roughened(track, rng):
    """The ten seconds with the most singing. The voice lies 6 dB under the band."""
    label = melody_of(track, read_mix(track))
    sung = np.convolve(label.pitches.voiced, np.ones(round(ROUGH_FRAMES * ROUGH_SPEED)), "valid")
    first = int(np.argmax(sung))
    pitches = label.excerpt(first, ROUGH_FRAMES, ROUGH_SPEED).pitches
    voice, band = np.zeros((2, ROUGH_FRAMES * HOP))
    for stem in track.stems:
        y = soxr.resample(read_stem(stem, sr=SR)[first * HOP :], SR * ROUGH_SPEED, SR)
        y = fit_length(y, len(band))
        y /= y.std() + 1e-6
        if stem in lead_voices(track):
            voice += y
        else:
            band += 1.6 * np.tanh(2 * y) if stem.family == "guitar" else y
    voice = _roughen(voice, pitches.line(), rng)
    voice = np.tanh(voice / voice.std())
    voice += 0.8 * _second_take(voice, rng)
    mix = 0.05 * (0.5 * voice / voice.std() + band / band.std())
    return soxr.resample(mix.astype(np.float32), SR, AUDIO_SR), pitches


def recordings(args):
    songs, rng = import_corpus(args.medleydb).tracks, np.random.default_rng(0)
    sets = {
        "MedleyDB": [as_recorded(track) for track in songs if track.mix],
        "rough": [roughened(track, rng) for track in songs if lead_voices(track)],
    }
    if args.mir1k:
        clips = [track for track in import_corpus(args.mir1k).tracks if track.artist == "titon"]
        sets["MIR-1K"] = [as_recorded(track) for track in clips[::6]]
    return sets


def scores(y, reference, source, model, names):
    """A coverage for each of the SETTINGS that is named."""
    if source in ("melody", "multif0"):
        pitches = salient_pitches(y, model, source)
    else:
        seeds = seeds_of(reference) if source == "true" else detect_seeds(y, ContourParams().seeds)
    for params in (SETTINGS[name] for name in names):
        if source in ("melody", "multif0"):
            contours, _ = track_pitches(y, pitches, params)
        else:
            contours = track_seeds(y, seeds, params.tracker)
        yield coverage(merge_duplicates(contours) if params.merge else contours, reference)


def main():
    parser = arguments(__doc__)
    parser.add_argument("mir1k", type=Path, nargs="?")
    parser.add_argument("--model", type=Path, default="shipped")
    parser.add_argument("--seeds", nargs="+", choices=SOURCES, default=SOURCES)
    parser.add_argument("--settings", nargs="+", choices=SETTINGS, default=list(SETTINGS))
    args = parser.parse_args()
    sets = recordings(args)
    for set_name, members in sets.items():
        for source in args.seeds:
            found = [list(scores(*each, source, args.model, args.settings)) for each in members]
            for name, means in zip(args.settings, np.mean(found, axis=0), strict=True):
                figures = "recall {:.3f}, precision {:.3f}, chroma recall {:.3f}".format(*means)
                print(f"{set_name} ({len(members)}), {source} seeds, {name}: {figures}", flush=True)
    if "true" in args.seeds:
        y, reference = sets["MedleyDB"][-1]
        speed(y, seeds_of(reference), TrackerParams())


if __name__ == "__main__":
    main()
