"""Label quality on real recordings: the recipe ``best`` beside ``paper``, in one run.

With --tuning, the recordings that settings were chosen on are used in place of the held-out ones.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

import librosa
import numpy as np
import parselmouth
import scipy.signal

import material
import mixes
import stems
from f0forge_pipeline.config.params import BuildParams, load_params
from f0forge_pipeline.corpus.stems import read_stem
from f0forge_pipeline.dsp.mix_weights import fit_mix
from f0forge_pipeline.dsp.resynthesis import resynthesise
from f0forge_pipeline.grid import AUDIO_SR, fit_length, frame_times
from f0forge_pipeline.labels.scores import line_scores, multi_pitch_scores
from f0forge_pipeline.labels.types import Note, Pitches
from f0forge_pipeline.synthesis.bank import read_bank
from f0forge_pipeline.synthesis.fluid import Preset, render
from f0forge_pipeline.synthesis.presets import Profile, survey_font
from f0forge_pipeline.synthesis.replacement import match_preset, play
from f0forge_pipeline.transcription.polyphonic import transcribe
from material import Take

RECIPES = {name: load_params(BuildParams, recipe=name) for name in ("paper", "best")}


def compare(what: str, measure: Callable[[BuildParams], Iterable[float]], summary=np.mean) -> None:
    figures = {name: list(measure(params)) for name, params in RECIPES.items()}
    shown = "".join(f"{name} {summary(values):<8.2f}" for name, values in figures.items())
    print(f"{what:<52} {shown} n={len(figures['best'])}", flush=True)


def compress(y: np.ndarray) -> np.ndarray:
    """4 to 1 above the mix's RMS, with 20 ms of smoothing, and made up to the same level."""
    level = np.sqrt(scipy.signal.lfilter([1 / 882], [1, 1 / 882 - 1], y**2))
    squeezed = y * np.maximum(level / y.std(), 1) ** -0.75
    return squeezed * y.std() / squeezed.std()


def weights(data: Path, tuning: bool) -> None:
    rng, errors = np.random.default_rng(int(tuning)), defaultdict(list)
    treatments = {
        "plain": lambda y: y,
        "late by up to 2,500 samples": lambda y: np.pad(y, (rng.integers(500, 2501), 0)),
        "all-pass filter": lambda y: scipy.signal.lfilter([0.9, -1.88, 1], [1, -1.88, 0.9], y),
        "first-order all-pass filter": lambda y: scipy.signal.lfilter([-0.7, 1], [1, -0.7], y),
        "compressed": compress,
    }
    corpora = ("medleydb", "bach10", "daw_exports")
    for track in (track for corpus in corpora for track in material.tracks(data, corpus)):
        stems = [read_stem(stem)[: 40 * AUDIO_SR] for stem in track.stems]
        stems = np.array([fit_length(y, max(map(len, stems))) for y in stems if y.std() > 1e-4])
        gains = 10 ** (rng.uniform(-6, 6, len(stems)) / 20)
        for name, treat in treatments.items():
            mix = treat(gains @ stems).astype(np.float32)
            for method in ("absolute", "aligned"):
                found = fit_mix(stems, mix, sr=AUDIO_SR, method=method).gains
                errors[name, method] += [
                    *np.minimum(np.abs(20 * np.log10(found / gains + 1e-9)), 60)
                ]
    for name in treatments:
        for label, summary in (("median", np.median), ("worst", np.max)):
            compare(
                f"Gain error, {label} dB: {name}",
                lambda p, n=name: errors[n, p.weights.method],
                summary,
            )


def line_of(take: Take, params: BuildParams) -> np.ndarray:
    return stems.label_of(take, params).best.line()


def praat_accuracy(y: np.ndarray, hz: np.ndarray) -> float:
    """How often Praat's tracker hears the label's pitch."""
    sound = parselmouth.Sound(y.astype(float), AUDIO_SR)
    floor = max(25, 0.45 * np.percentile(hz[hz > 0], 2))
    pitch = sound.to_pitch_cc(
        0.005, floor, pitch_ceiling=2500, octave_cost=0.04, silence_threshold=0.005
    )
    rows = np.rint((frame_times(len(hz)) - pitch.x1) / pitch.dx).astype(int)
    heard = pitch.selected_array["frequency"][np.clip(rows, 0, pitch.nx - 1)]
    return line_scores(Pitches.from_line(hz), heard)["raw_pitch_accuracy"]


def spectral_distance(a: np.ndarray, b: np.ndarray, voiced: np.ndarray) -> float:
    """The mean difference in dB over 40 mel bands, within 50 dB of the peak, on voiced frames."""
    mels = [librosa.feature.melspectrogram(y=y, sr=AUDIO_SR, n_mels=40, fmax=8000) for y in (a, b)]
    first, second = (10 * np.log10(mel + 1e-5 * mels[0].max()) for mel in mels)
    return float(np.abs(first - second)[:, voiced].mean())


def resynthesis(data: Path, tuning: bool) -> None:
    real = list(stems.line_sets(data, tuning).items())[:3]
    sets = {name: takes[:: len(takes) // 4] for name, takes in real}
    for name, takes in (
        sets | {"MedleyDB basses": material.medleydb(data, "bass", tuning=tuning)}
    ).items():
        rows = []
        for take in takes:
            y = take.y[: 8 * AUDIO_SR]
            hz = line_of(take._replace(y=y), RECIPES["best"])
            if not hz.any():
                continue
            wrong = hz * np.array([0.5, 1.2, 2], np.float32)[np.arange(len(hz)) // 230 % 3]
            made = resynthesise(y, hz)
            heard = [(y, hz), (made, hz), (y, wrong), (resynthesise(y, wrong), wrong)]
            rows.append(
                [*(praat_accuracy(*pair) for pair in heard), spectral_distance(y, made, hz > 0)]
            )
        text = "Praat agrees {:.1f} -> {:.1f}; with wrong labels {:.1f} -> {:.1f}; {:.1f} dB apart"
        print(f"{'Resynthesis: ' + name:<32}", text.format(*np.mean(rows, axis=0)), flush=True)


@cache
def bank() -> list[tuple[Profile, Path]]:
    fonts = read_bank(RECIPES["best"].synthesize.bank)
    return [(profile, font.file) for font in fonts for profile in survey_font(font).profiles]


def notes_of(take: Take, params: BuildParams):
    return transcribe(take.y, take.instrument, params.transcribe, np.random.default_rng(0))


def replacement(take: Take, params: BuildParams) -> tuple[np.ndarray, Pitches]:
    found = notes_of(take, params)
    candidates = [profile for profile, _ in bank() if profile.instrument == take.instrument.name]
    profile = match_preset(
        take.y, candidates, found.notes if params.synthesize.match == "notes" else ()
    )
    font = next(font for each, font in bank() if each is profile)
    return play(found.notes, found.cents, profile, font, take.y)


def guitar(data: Path, tuning: bool) -> None:
    if not tuning:
        takes = [
            material.recording(t, "acoustic guitar") for t in material.tracks(data, "guitarset")
        ]
        compare(
            "Frame F1 of the replacement: GuitarSet",
            lambda p: (multi_pitch_scores(t.reference, replacement(t, p)[1])["f1"] for t in takes),
        )
    takes = [t for t in material.medleydb(data, "guitar", tuning=tuning) if not t.reference]
    compare(
        "Chroma similarity: MedleyDB guitars",
        lambda p: (100 * material.chroma_similarity(t.y, replacement(t, p)[0]) for t in takes),
    )


def fonts(_: Path, tuning: bool) -> None:
    rng = np.random.default_rng(int(tuning))
    keys = rng.integers(43, 80, 16).tolist()
    music = [
        Note(0.3 * i, 0.3 * i + 0.5, key, int(rng.integers(70, 110))) for i, key in enumerate(keys)
    ]
    sounds = [
        render(music, Preset(font, profile.program), 6 * AUDIO_SR) for profile, font in bank()
    ]

    def found_again(params: BuildParams) -> Iterable[float]:
        for (profile, _), y in zip(bank(), sounds, strict=True):
            rivals = [each for each, _ in bank() if each.instrument == profile.instrument]
            notes = music if params.synthesize.match == "notes" else ()
            chosen = match_preset(y, rivals, notes)
            # Some fonts share samples, and so have presets that no one could tell apart.
            twin = sounds[[each for each, _ in bank()].index(chosen)]
            yield 100 * (np.corrcoef(y, twin)[0, 1] > 0.98)

    compare("Presets found again from other music, %", found_again)


def main() -> None:
    of_labels = (stems.lines, stems.chords, stems.passages, mixes.mixes)
    parts = {f.__name__: f for f in (*of_labels, weights, resynthesis, guitar, fonts)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "data", type=Path, help="holds medleydb, mir1k, bach10, maps, guitarset and daw_exports"
    )
    parser.add_argument("--only", action="append", choices=list(parts))
    parser.add_argument("--tuning", action="store_true")
    options = parser.parse_args()
    for name in options.only or parts:
        parts[name](options.data, options.tuning)


if __name__ == "__main__":
    main()
