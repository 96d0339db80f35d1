"""The model file: an ONNX network that carries its own features, tasks and thresholds."""

import json
import os
from pathlib import Path

import numpy as np
import onnxruntime
from pydantic import Field

from f0forge_pipeline.config.schema import Record, validate
from f0forge_pipeline.dataset.shard import GRID
from f0forge_pipeline.errors import InputError, check_version
from f0forge_pipeline.files import require_file
from f0forge_pipeline.names import Task

VERSION = 1
FILE = "model.onnx"
CARD_KEY = "f0forge"

_BLOCK = 512
_STRIDE = 2  # a network may halve the frame rate inside


class Card(Record):
    """``context`` is in frames, on each side. What is ``seen`` was trained or validated on."""

    version: int = VERSION
    model: str
    tasks: tuple[Task, ...]
    grid: dict[str, float] = GRID
    harmonics: tuple[float, ...]
    context: int = Field(ge=0, multiple_of=_STRIDE)
    thresholds: dict[Task, float] = Field(default_factory=dict)
    credits: tuple[str, ...] = ()
    tracks_seen: tuple[str, ...] = ()
    artists_seen: tuple[str, ...] = ()


class Model:
    def __init__(self, network: bytes, card: Card | None = None, *, source: object = "") -> None:
        options = onnxruntime.SessionOptions()
        options.log_severity_level = 4
        if hasattr(os, "sched_getaffinity"):  # onnxruntime would count cores that are not ours
            options.intra_op_num_threads = int(
                os.environ.get("OMP_NUM_THREADS", "").split(",")[0] or len(os.sched_getaffinity(0))
            )
        try:
            self._session = onnxruntime.InferenceSession(network, options, ["CPUExecutionProvider"])
            stored = json.loads(
                self._session.get_modelmeta().custom_metadata_map.get(CARD_KEY, "{}")
            )
        except Exception:  # onnxruntime's errors share no base class
            raise InputError(
                f"{source}: not a model file, or damaged. Give a run's {FILE}."
            ) from None
        if card is None:
            check_version(source, "model", stored.get("version"), VERSION)
        self.card = card or validate(Card, stored, source=source)

    def salience(self, features: np.ndarray) -> np.ndarray:
        """From (harmonic, frequency, time) to (task, frequency, time), in blocks with no seams."""
        n_frames, context = features.shape[2], self.card.context
        out = np.empty((len(self.card.tasks), *features.shape[1:]), np.float32)
        for start in range(0, n_frames, _BLOCK):
            first, stop = max(start - context, 0), min(start + _BLOCK, n_frames)
            block = features[:, :, first : stop + context]
            block = np.pad(block, [(0, 0), (0, 0), (0, -block.shape[2] % _STRIDE)], mode="edge")
            (result,) = self._session.run(None, {"features": block[None]})
            out[:, :, start:stop] = result[0, :, :, start - first : stop - first]
        return out


def load_model(path: str | os.PathLike[str] | None) -> Model:
    """From a run's folder, or its model file."""
    if path is None:
        raise InputError("No model was named. Train one with `f0forge train`, and give its folder.")
    file = model_file(Path(path))
    return Model(file.read_bytes(), source=file)


def model_file(path: Path) -> Path:
    if path.is_dir() and not (path := path / FILE).exists():
        raise InputError(f"{path.parent}: holds no {FILE}. Let `f0forge train` finish first.")
    require_file(path)
    return path
