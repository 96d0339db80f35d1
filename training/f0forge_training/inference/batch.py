"""Predicts for many files, and writes the estimates as CSV, JAMS or MIDI."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal

from f0forge_pipeline.audio.read import is_audio, read_audio
from f0forge_pipeline.corpus.manifest import id_key
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import replacing, visible_files
from f0forge_pipeline.grid import SR
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_pipeline.labels.jams_files import write_jams
from f0forge_pipeline.labels.midi import to_notes, write_midi
from f0forge_pipeline.labels.types import Known
from f0forge_pipeline.names import Task
from f0forge_pipeline.progress import progress
from f0forge_training.inference.model import Model
from f0forge_training.inference.predict import Estimate, estimate, select_tasks, voiced_pitches

Format = Literal["csv", "jams", "midi"]
_SUFFIXES = {"jams": ".jams", "midi": ".mid"}


def predict_files(
    paths: Sequence[Path], out: Path, model: Model, tasks: Sequence[Task] | None, form: Format
) -> None:
    """A folder stands for the audio in it. A bad file is named at the end, and the rest go on."""
    tasks, failures = select_tasks(model, tasks), []
    names = _output_names(paths)
    for name, file in names.items():
        _protect_labels(
            file, out / name, [f".{t}.csv" for t in tasks] if form == "csv" else [_SUFFIXES[form]]
        )
    for name, file in progress(names.items(), "predict"):
        try:
            y = read_audio(file, sr=SR)
        except InputError as error:
            failures.append(str(error))
            continue
        _write(out / name, estimate(model, y, tasks=tasks), form, len(y) / SR, model)
    if failures:
        raise InputError("\n".join(failures))


def _protect_labels(audio: Path, base: Path, suffixes: Sequence[str]) -> None:
    """Beside a recording, a file of such a name may be its ground truth."""
    if base.parent.resolve() == audio.parent.resolve():
        for taken in filter(Path.exists, (Path(f"{base}{suffix}") for suffix in suffixes)):
            raise InputError(f"{taken}: exists beside its audio. Move it, or use another --out.")


def _output_names(paths: Sequence[Path]) -> dict[str, Path]:
    names: dict[str, tuple[str, Path]] = {}
    for path in paths:
        files = list(filter(is_audio, visible_files(path))) if path.is_dir() else [path]
        if not files:
            raise InputError(f"{path}: no audio files were found in it.")
        for file in files:
            name = str(file.relative_to(path).with_suffix("")) if path.is_dir() else file.stem
            _, other = names.setdefault(id_key(name), (name, file))
            if other.resolve() != file.resolve():
                raise InputError(
                    f"{file}: its output would overwrite that of {other}. Rename one, or predict "
                    "them into different folders."
                )
    return dict(names.values())


def _write(
    base: Path, estimates: Mapping[Task, Estimate], form: Format, duration: float, model: Model
) -> None:
    pitches = {task: voiced_pitches(each) for task, each in estimates.items()}
    if form == "csv":
        for task, each in estimates.items():
            write_csv(Path(f"{base}.{task}.csv"), each.pitches)
    elif form == "jams":
        source = {"method": "prediction", "model": model.card.model}
        write_jams(
            Path(f"{base}{_SUFFIXES[form]}"),
            {task: Known(each, (source,)) for task, each in pitches.items()},
            duration=duration,
            title=base.name,
            provenance={"thresholds": model.card.thresholds},
        )
    else:
        with replacing(Path(f"{base}{_SUFFIXES[form]}")) as scratch:
            write_midi(scratch, {task: to_notes(each) for task, each in pitches.items()})
