"""How much the replacements of real electric guitars sound like them, with each part switched on.

The matching fits a stem's mean spectrum and its texture. These measures compare frame by frame:

mel      The mean distance between the log-mel spectrograms, in dB. The cabinet helps it directly.
detail   The correlation of the log spectrograms in semitone bands, once each band's mean and each
         frame's mean are removed, so that no filter or gain can raise it.
salience The cosine between the multi-f0 saliences that the shipped model gives the two.
"""

import argparse
import time
from pathlib import Path

import librosa
import numpy as np

from f0forge import predict
from f0forge_pipeline.config.params import SynthesizeParams, TranscribeParams
from f0forge_pipeline.corpus.importers import import_corpus
from f0forge_pipeline.corpus.stems import read_stem
from f0forge_pipeline.dsp.spectra import key_spectrogram
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.synthesis.amplifier import ELECTRIC_GUITARS
from f0forge_pipeline.synthesis.bank import read_bank
from f0forge_pipeline.synthesis.presets import survey_font
from f0forge_pipeline.synthesis.replacement import replace_stem
from f0forge_pipeline.synthesis.sfz_files import is_sfz
from f0forge_pipeline.transcription.polyphonic import transcribe

SECONDS = 12
SETTINGS = {
    "fonts alone": SynthesizeParams(sfz=False, amplifier=False, playable=False),
    "sfz": SynthesizeParams(amplifier=False, playable=False),
    "amplifier": SynthesizeParams(sfz=False, playable=False),
    "all": SynthesizeParams(),
}


def electric_guitars(corpora):
    """Each stem's name, instrument and loudest passage, with that passage's notes and tuning."""
    tracks = [track for corpus in corpora for track in import_corpus(corpus).tracks]
    stems = [(track.id, stem) for track in tracks for stem in track.stems]
    for track, stem in stems:
        if stem.family == "guitar" and stem.instrument[0] in ELECTRIC_GUITARS:
            y, size = read_stem(stem), SECONDS * AUDIO_SR
            passages = [y[i : i + size] for i in range(0, max(len(y) - size, 1), size // 2)]
            y = max(passages, key=np.std)
            found = transcribe(y, stem.instruments[0], TranscribeParams(), np.random.default_rng(0))
            yield f"{track}/{stem.id}", stem.instrument[0], y, found.notes, found.cents


def describe(y):
    y = y / y.std()
    power = librosa.feature.melspectrogram(y=y, sr=AUDIO_SR, hop_length=1024, n_mels=64, fmax=8000)
    mel = 10 * np.log10(power + 1e-3)
    detail = np.log(key_spectrogram(y, fps=25)[:, 19:] + 1)
    detail -= detail.mean(axis=0)
    detail -= detail.mean(axis=1, keepdims=True)
    return mel, detail, predict(0.1 * y, sr=AUDIO_SR, tasks=["multif0"])["multif0"].salience


def cosine(a, b):
    return np.sum(a * b) / np.linalg.norm(a) / np.linalg.norm(b)


def compare(stems, bank, settings):
    scores = {name: [] for name in settings}
    for title, instrument, y, notes, cents in stems:
        mel, detail, salience = describe(y)
        for name, params in settings.items():
            presets = [preset for preset in bank if params.sfz or not is_sfz(preset[0])]
            start = time.process_time()
            made = replace_stem(y, notes, cents, instrument, presets, params)
            seconds = time.process_time() - start
            own = describe(made.y)
            most = (made.label.pitches.hz > 0).sum(axis=1).max()
            likeness = np.abs(own[0] - mel).mean(), cosine(own[1], detail), cosine(own[2], salience)
            scores[name].append([*likeness, seconds, most])
        rig = made.amplifier
        print(
            f"{title}: {instrument}: {made.profile.name}, drive {rig.drive_db}, room {rig.room_db}"
        )
    before = np.array(next(iter(scores.values())))
    for name, rows in scores.items():
        mel, detail, salience, seconds, _ = np.mean(rows, axis=0)
        wins = ((rows - before)[:, :3] * [-1, 1, 1] > 0).sum(axis=0)
        print(
            f"{name:<12} mel {mel:.2f} dB, detail {detail:.3f}, salience {salience:.3f}; better on "
            f"{wins} of {len(rows)}; {seconds:.1f} s a stem; {np.max(rows, axis=0)[4]:.0f} at once"
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpora", type=Path, nargs="+", help="folders of multitracks")
    parser.add_argument("--bank", type=Path, default=SynthesizeParams().bank)
    args = parser.parse_args()
    fonts = read_bank(args.bank)
    bank = [(font.file, profile) for font in fonts for profile in survey_font(font).profiles]
    compare(electric_guitars(args.corpora), bank, SETTINGS)


if __name__ == "__main__":
    main()
