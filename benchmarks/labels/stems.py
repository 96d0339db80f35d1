"""How right the labels of single stems are, and which of their frames are left unknown."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import faults
import material
from f0forge_pipeline.config.params import BuildParams, load_params
from f0forge_pipeline.corpus.manifest import Stem
from f0forge_pipeline.corpus.stems import read_stem
from f0forge_pipeline.grid import AUDIO_SR, fit_length, frame_count
from f0forge_pipeline.instruments.taxonomy import INSTRUMENTS
from f0forge_pipeline.labelling.stem import combined_label, label_stem, transcribe_stem
from f0forge_pipeline.labels.matching import is_near
from f0forge_pipeline.labels.scores import line_scores, multi_pitch_scores
from f0forge_pipeline.labels.targets import known_cells
from f0forge_pipeline.labels.types import Known, Pitches
from material import Take

NO_MODEL = {"annotate": {"tracker": "by-instrument"}, "transcribe": {"labels": "none"}}
LABELLERS = {
    "paper": load_params(BuildParams, recipe="paper"),
    "no model": load_params(BuildParams, **NO_MODEL),
    "best": BuildParams(),
}


def stem_of(take: Take) -> Stem:
    return Stem(id="stem", file=Path(), instrument=take.instrument.name)


def label_of(take: Take, params: BuildParams) -> Known:
    if take.instrument.kind == "monophonic":
        return label_stem(stem_of(take), take.y, params.annotate)
    return transcribe_stem(stem_of(take), take.y, params.transcribe, np.random.default_rng(0))[1]


def with_band(take: Take, db: float) -> Take:
    band = fit_length(read_stem(take.partner), len(take.y))
    return take._replace(y=take.y + band * np.float32(take.y.std() / band.std() * 10 ** (db / 20)))


def line_sets(data: Path, tuning: bool) -> dict[str, list[Take]]:
    bach10, mir1k = material.bach10(data), material.mir1k(data, tuning=tuning)
    basses = material.bass_lines(seed=1 if tuning else 2)
    return {
        "Bach10 stems": bach10[:4] if tuning else bach10[4:],
        "MedleyDB voices": material.medleydb(data, "vocal", tuning=tuning),
        "MIR-1K voices": mir1k,
        "The same, band at -10 dB": [with_band(take, -10) for take in mir1k],
        "Rendered basses": [Take("", INSTRUMENTS["electric bass"], *line) for line in basses],
    }


def is_right(hz: np.ndarray, reference: Pitches) -> np.ndarray:
    wanted = fit_length(reference.line(), len(hz))
    return is_near(hz, wanted) | ((hz == 0) & (wanted == 0))


def is_kept(label: Known) -> np.ndarray:
    return label.pitches.voiced | known_cells(label, len(label.pitches)).all(axis=0)


def lines(data: Path, tuning: bool) -> None:
    """Overall accuracy of the best guess, and the share of its right frames that are kept."""
    for name, takes in line_sets(data, tuning).items():
        shown = ""
        for labeller, params in LABELLERS.items():
            labels = [label_of(take, params) for take in takes]
            pairs = list(zip(takes, labels, strict=True))
            scores = [line_scores(t.reference, label.best.line()) for t, label in pairs]
            shown += f"{labeller} {np.mean([each['overall_accuracy'] for each in scores]):<7.1f}"
        kept = [is_kept(label)[is_right(label.best.line(), t.reference)] for t, label in pairs]
        share = np.concatenate(kept).mean()
        print(f"{name:<28} {shown} right frames kept {share:.1%}  n={len(takes)}", flush=True)


def chord_sets(data: Path, tuning: bool) -> dict[str, list[Take]]:
    if tuning:
        return {"Software pianos": material.pianos(data, tuning=True, step=14)}
    guitars = [material.recording(t, "acoustic guitar") for t in material.tracks(data, "guitarset")]
    return {"Disklavier": material.pianos(data, tuning=False), "GuitarSet": guitars}


def chords(data: Path, tuning: bool) -> None:
    """Frame F1 of the best guess, then the precision and recall of the pitches that train."""
    for name, takes in chord_sets(data, tuning).items():
        shown = ""
        for labeller, params in LABELLERS.items():
            pairs = [(take.reference, label_of(take, params)) for take in takes]
            f1 = np.mean([multi_pitch_scores(wanted, label.best)["f1"] for wanted, label in pairs])
            shown += f"{labeller} {f1:<7.1f}"
        agreed = [multi_pitch_scores(wanted, label.pitches) for wanted, label in pairs]
        precision, recall = (np.mean([s[key] for s in agreed]) for key in ("precision", "recall"))
        print(f"{name:<28} {shown} agreed: precision {precision:.1f}, recall {recall:.1f}")


def _planted(take: Take, rng: np.random.Generator) -> Iterator[tuple[str, np.ndarray]]:
    """For each fault, whether each faulty frame is masked. For none, whether each is kept."""
    params, stem = LABELLERS["best"].annotate, stem_of(take)
    truth = take.reference or label_of(take, LABELLERS["best"]).best
    if truth.is_empty:
        return
    if take.reference:
        yield "corpus's frames kept", is_kept(combined_label(stem, take.y, params, Known(truth)))
    for fault, y, given, frames in faults.planted(take.y, truth.line(), rng):
        label = combined_label(stem, y, params, given and Known(given))
        yield f"{fault} masked", ~is_kept(label)[frames]


def passages(data: Path, tuning: bool) -> None:
    """Faults are planted in the corpus's line, or for a bass in our own."""
    sets = line_sets(data, tuning)
    takes = [*sets["Bach10 stems"][:4], *sets["MedleyDB voices"], *sets["MIR-1K voices"][::4]]
    takes += material.medleydb(data, "bass", tuning=tuning)[:3]
    rng, outcomes = np.random.default_rng(0), defaultdict(list)
    for take in takes:
        y = take.y[: 15 * AUDIO_SR]
        reference = take.reference and Pitches(take.reference.hz[: frame_count(len(y))])
        for name, frames in _planted(take._replace(y=y, reference=reference), rng):
            outcomes[name].append(frames)
    masked = [each for name, group in outcomes.items() if "masked" in name for each in group]
    for name, group in (outcomes | {"all faults masked": masked}).items():
        print(f"Passages: {name:<24} {np.concatenate(group).mean():.1%}  n={len(group)}")
