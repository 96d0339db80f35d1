"""What fine-tuning the shipped model gains on a user's music, and loses on other music.

DATA is the folder that training/recipe/prepare.py reads, with daw_exports and violin as well.
The user's songs are cut in time: the first part trains, the next validates, and the last is scored
against the pipeline's labels. Run it again to resume.
"""

import argparse
import subprocess
import sys
from pathlib import Path
from statistics import fmean

import soundfile
import yaml

from f0forge_pipeline.corpus.importing import write_imported
from f0forge_pipeline.corpus.manifest import Manifest, Stem, read_manifest, write_manifest
from f0forge_pipeline.corpus.stems import read_stem
from f0forge_pipeline.files import read_json, write_json
from f0forge_pipeline.grid import AUDIO_SR
from f0forge_pipeline.inference.model import load_model
from f0forge_training.evaluation.evaluate import score_recordings
from f0forge_training.evaluation.recordings import find_recordings

PREPARE = Path(__file__).parents[1] / "training/recipe/prepare.py"
UNSEEN = ("MusicDelta_Hendrix", "MusicDelta_Reggae")
CUTS = {"train": (0, 0.6), "validate": (0.6, 0.75), "test": (0.75, 1)}
OTHER_MUSIC = {
    "bach10": ("multif0",),
    "maps": ("multif0", "piano"),
    "mirex05": ("melody",),
    "guitarset": ("multif0", "guitar"),
    "violin": ("multif0",),
    "mir1k": ("melody", "vocal"),
}


def f0forge(*words):
    subprocess.run([sys.executable, "-m", "f0forge", *map(str, words)], check=True)


def imported(data, work, corpus):
    if not (file := work / "songs" / f"{corpus}.yaml").exists():
        write_imported(data / corpus, file, validate=[], test=[], paper_split=False)
    return read_manifest(file).tracks


def cut(track, folder):
    """A track for each split, of the stems alone: no mix and no labels."""
    sounds = {stem.id: read_stem(stem) for stem in track.stems}
    length = max(map(len, sounds.values()))
    for split, (start, stop) in CUTS.items():
        name, stems = f"{track.id}-{split}", []
        (folder / name).mkdir(parents=True, exist_ok=True)
        for stem in track.stems:
            file = folder / name / f"{stem.id}.wav"
            y = sounds[stem.id][int(start * length) : int(stop * length)]
            soundfile.write(file, y, AUDIO_SR, "FLOAT")
            stems.append(Stem(id=stem.id, file=file, instrument=stem.instrument, role=stem.role))
        yield {"id": name, "split": split, "bleed": track.bleed, "stems": stems}


def build(data, work, songs):
    """``unseen`` is five songs that the model never heard. ``all`` adds the rest of MedleyDB."""
    if not (manifest := work / f"{songs}.yaml").exists():
        medleydb = imported(data, work, "medleydb")
        tracks = [*imported(data, work, "daw_exports")]
        tracks += [track for track in medleydb if songs == "all" or track.id in UNSEEN]
        parts = [part for track in tracks for part in cut(track, work / "cuts")]
        write_manifest(manifest, Manifest.model_validate({"tracks": parts}), root=work)
    params = work / "params.yaml"
    params.write_text(yaml.safe_dump({"train": {"start": "shipped"}}))
    f0forge("build", manifest, "--out", work / songs, "--params", params, "--workers", 1)
    return work / songs


def write_violin(folder, manifest):
    tracks = [
        {"id": file.stem, "mix": file, "reference": {"multif0": file.with_suffix(".csv")}}
        for file in sorted(folder.glob("*.opus"))
    ]
    write_manifest(manifest, Manifest.model_validate({"tracks": tracks}), root=folder)


def mean_scores(model, recordings, tasks):
    rows, _ = score_recordings(model, recordings, tasks=tasks)
    found = dict.fromkeys(row.task for row in rows)
    return {task: fmean(row.headline for row in rows if row.task == task) for task in found}


def compare(title, sets, run):
    """The shipped model's scores are kept beside the run, and are made only once."""
    changes = []
    for name, (recordings, tasks) in sets.items():
        kept = run.parent / "shipped-scores" / f"{name}.json"
        if not kept.exists():
            write_json(kept, mean_scores(load_model("shipped"), recordings, tasks))
        before, after = read_json(kept), mean_scores(load_model(run), recordings, tasks)
        for task in before:
            changes.append(after[task] - before[task])
            print(f"{name:<10} {task:<8} {before[task]:5.1f} {after[task]:5.1f} {changes[-1]:+.1f}")
    print(f"{title}: {fmean(changes):+.2f} in the mean\n", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("work", type=Path)
    parser.add_argument("--songs", choices=("unseen", "all"), default="unseen")
    args = parser.parse_args()
    data, work = args.data.absolute(), args.work.absolute()

    dataset, run = work / args.songs, work / f"run-{args.songs}"
    if not (run / "fine-tuning.json").exists():
        f0forge("train", build(data, work, args.songs), "--from", "shipped", "--out", run)
    originals = [each for each in find_recordings(dataset, "test") if each.test_set == "orig"]
    compare("The user's music", {args.songs: (originals, None)}, run)

    if not (work / "test/violin.yaml").exists():
        subprocess.run([sys.executable, PREPARE, data, work], check=True)
        write_violin(data / "violin", work / "test/violin.yaml")
    others = {
        name: (find_recordings(work / "test" / f"{name}.yaml", None), tasks)
        for name, tasks in OTHER_MUSIC.items()
    }
    compare("Other music", others, run)


if __name__ == "__main__":
    main()
