"""Predicts for many files, and writes the estimates as CSV, JAMS, MIDI or raw salience."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO, Literal, get_args

import numpy as np

from f0forge_pipeline.audio.read import is_audio, read_audio
from f0forge_pipeline.config.schema import suggest
from f0forge_pipeline.corpus.manifest import id_key
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import replacing, visible_files
from f0forge_pipeline.grid import N_BINS, SR, frame_count
from f0forge_pipeline.labels.csv_files import write_csv
from f0forge_pipeline.labels.jams_files import write_jams
from f0forge_pipeline.labels.midi import to_notes, write_midi
from f0forge_pipeline.labels.types import Known
from f0forge_pipeline.names import Task
from f0forge_pipeline.progress import progress
from f0forge_training.inference.model import Model
from f0forge_training.inference.predict import (
    Decoding,
    select_tasks,
    stream_pitches,
    voiced_pitches,
)

Format = Literal["csv", "jams", "midi", "salience"]
_SUFFIXES = {"csv": ".{}.csv", "jams": ".jams", "midi": ".mid", "salience": ".{}.npy"}


def predict_files(
    paths: Sequence[Path],
    out: Path,
    model: Model,
    *,
    tasks: Sequence[Task] | None,
    forms: Sequence[str],
    decoding: Decoding,
) -> None:
    """A folder stands for the audio in it. A bad file is named at the end, and the rest go on."""
    tasks, failures = select_tasks(model, tasks), []
    for form in set(forms) - set(get_args(Format)):
        raise InputError(f"There is no format {form!r}. {suggest(form, get_args(Format))}")
    names = _output_names(paths)
    for name, file in names.items():
        _protect_labels(file, [_file(out / name, form, task) for form in forms for task in tasks])
    for name, file in progress(names.items(), "predict"):
        try:
            _predict_file(file, out / name, model, tasks, forms, decoding)
        except InputError as error:
            failures.append(str(error))
    if failures:
        raise InputError("\n".join(failures))


def _predict_file(
    file: Path,
    base: Path,
    model: Model,
    tasks: Sequence[Task],
    forms: Sequence[str],
    decoding: Decoding,
) -> None:
    y = read_audio(file, sr=SR)
    duration, n_frames = len(y) / SR, frame_count(len(y), sr=SR)
    with ExitStack() as stack:
        arrays = {
            task: stack.enter_context(_salience_file(_file(base, "salience", task), n_frames))
            for task in tasks
            if "salience" in forms
        }

        def take(task: Task, block: np.ndarray) -> None:
            if arrays:
                arrays[task].write(block.T.astype("<f2").tobytes())

        found = stream_pitches(model, y, tasks, decoding, take)
    del y
    _write(base, found, forms, duration, model, decoding)


def _file(base: Path, form: str, task: str = "") -> Path:
    return Path(f"{base}{_SUFFIXES[form].format(task)}")


@contextmanager
def _salience_file(path: Path, n_frames: int) -> Iterator[BinaryIO]:
    """A (frequency, time) array that is written a frame after the other."""
    with replacing(path) as scratch, scratch.open("wb") as file:
        header = {"descr": "<f2", "fortran_order": True, "shape": (N_BINS, n_frames)}
        np.lib.format.write_array_header_1_0(file, header)
        yield file


def _protect_labels(audio: Path, outputs: Sequence[Path]) -> None:
    """Beside a recording, a file of such a name may be its ground truth."""
    for taken in filter(Path.exists, outputs):
        if taken.parent.resolve() == audio.parent.resolve():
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
    base: Path,
    found: Mapping[Task, np.ndarray],
    forms: Sequence[str],
    duration: float,
    model: Model,
    decoding: Decoding,
) -> None:
    pitches = {task: voiced_pitches(hz) for task, hz in found.items()}
    if "csv" in forms:
        for task, hz in found.items():
            write_csv(_file(base, "csv", task), hz)
    if "jams" in forms:
        source = {"method": "prediction", "model": model.card.model}
        write_jams(
            _file(base, "jams"),
            {task: Known(each, (source,)) for task, each in pitches.items()},
            duration=duration,
            title=base.name,
            provenance={"thresholds": {t: decoding.threshold_for(model.card, t) for t in found}},
        )
    if "midi" in forms:
        with replacing(_file(base, "midi")) as scratch:
            write_midi(scratch, {task: to_notes(each) for task, each in pitches.items()})
