"""The labels of original mixes, through a whole build, when the stems are not clean.

Each song is a labelled voice and a labelled piano or guitar, at equal levels, with a real bass and
real drums. Its stems are given without labels: clean, with bleed, or as a separator leaves them.
"""

import tempfile
from pathlib import Path

import numpy as np
import scipy.signal
import soundfile

import material
import stems
from f0forge_pipeline.build import build
from f0forge_pipeline.config.params import BuildParams
from f0forge_pipeline.corpus.manifest import Manifest, write_manifest
from f0forge_pipeline.corpus.stems import read_stem
from f0forge_pipeline.grid import AUDIO_SR, fit_length, frame_count
from f0forge_pipeline.labels.scores import label_scores, multi_pitch_scores
from f0forge_pipeline.labels.store import load_labels
from f0forge_pipeline.labels.types import Known, Pitches

_SAMPLES = 15 * AUDIO_SR


def clean(sources: np.ndarray, _: np.random.Generator) -> np.ndarray:
    return sources


def with_bleed(sources: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each microphone hears all the others from across a room, together 12 dB down."""
    heard = []
    for source in sources:
        room = 0.02 * rng.standard_normal(4000) * np.exp(-np.arange(4000) / 1000)
        room[rng.integers(50, 500)] = 1
        leak = scipy.signal.fftconvolve(sources.sum(axis=0) - source, room)[: len(source)]
        heard.append(source + leak * 0.25 * sources[0].std() / leak.std())
    return np.array(heard)


def separated(sources: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A stand-in for a separator: soft masks on the mix, from blurred and noisy true spectra."""
    spectra = scipy.signal.stft(sources, nperseg=4096)[2]
    guessed = scipy.ndimage.uniform_filter(np.abs(spectra), (1, 5, 5))
    guessed *= np.exp(3 * scipy.ndimage.gaussian_filter(rng.normal(size=guessed.shape), (0, 2, 2)))
    guessed += 0.02 * guessed.sum(axis=0) + 1e-12
    masked = spectra.sum(axis=0) * guessed / guessed.sum(axis=0)
    return scipy.signal.istft(masked)[1][:, : sources.shape[1]]


def mixes(data: Path, tuning: bool) -> None:
    voices = material.medleydb(data, "vocal", tuning=tuning)
    chords = [(n, t) for n, takes in stems.chord_sets(data, tuning).items() for t in takes[:2]]
    (song,) = (t for t in material.tracks(data, "medleydb") if t.id.endswith("Hendrix"))
    bass, drums = (
        next(read_stem(stem) for stem in song.stems if wanted in (stem.role, stem.kind))
        for wanted in ("bass", "unpitched")
    )
    for treat in (clean, with_bleed, separated):
        for (name, harmony), voice in zip(chords, voices, strict=False):
            sources = np.array([fit_length(y, _SAMPLES) for y in (voice.y, harmony.y, bass, drums)])
            sources *= 0.05 / sources.std(axis=1, keepdims=True)
            # The last stem is an instrument that the song does not have.
            sources = np.vstack([sources, np.zeros(_SAMPLES)])
            task = harmony.instrument.task
            absent = "piano" if task == "guitar" else "acoustic guitar"
            band = ["singer", harmony.instrument.name, "electric bass", "drum set", absent]
            labels = _built(treat(sources, np.random.default_rng(0)), sources.sum(axis=0), band)
            n_frames = frame_count(_SAMPLES)
            wanted = Pitches(fit_length(voice.reference.hz, n_frames))
            vocal = label_scores(labels["vocal"], wanted.line())["overall_accuracy"]
            kept = stems.is_kept(labels["vocal"]).mean()
            wanted = Pitches(fit_length(harmony.reference.hz, n_frames))
            scores = multi_pitch_scores(wanted, labels[task].pitches)
            other = labels["piano" if task == "guitar" else "guitar"]
            n_false = np.count_nonzero(other.pitches.hz) if isinstance(other, Known) else 0
            print(
                f"{treat.__name__:<11} {name:<16} precision {scores['precision']:.1f}, recall "
                f"{scores['recall']:.1f}; voice {vocal:.1f} in the {kept:.0%} kept; "
                f"{n_false} pitches for the absent instrument",
                flush=True,
            )


def _built(sounds: np.ndarray, mix: np.ndarray, band: list[str]) -> dict:
    with tempfile.TemporaryDirectory() as name:
        folder, entries = Path(name), []
        soundfile.write(folder / "mix.wav", mix, AUDIO_SR)
        for y, instrument in zip(sounds, band, strict=True):
            soundfile.write(folder / f"{instrument}.wav", y, AUDIO_SR)
            role = {"singer": "melody", "electric bass": "bass"}.get(instrument)
            entries.append(
                {"file": folder / f"{instrument}.wav", "instrument": instrument, "role": role}
            )
        track = {"id": "song", "bleed": True, "mix": folder / "mix.wav", "stems": entries}
        write_manifest(folder / "m.yaml", Manifest(tracks=[track]), root=folder)
        build([folder / "m.yaml"], folder / "out", BuildParams(cluster={"workers": 1}))
        return load_labels(folder / "out/mixes/song/orig.npz")
