"""A run's checkpoint: one file of plain arrays and JSON. The one before is kept, in case."""

import json
import logging
import os
import zipfile
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from f0forge_pipeline.errors import InputError, check_version
from f0forge_pipeline.files import replacing
from f0forge_training.plan import Plan

log = logging.getLogger(__name__)

VERSION = 5
FILE = "checkpoint.npz"
PREVIOUS_FILE = "checkpoint.previous.npz"

_GROUPS = ("weights", "best_weights", "optimizer", "start_weights")


@dataclass
class Progress:
    """``stale`` counts the epochs since the best; ``rate_cuts``, the plateaus so far."""

    step: int = 0
    best_loss: float | None = None
    stale: int = 0
    rate_cuts: int = 0
    history: list[dict[str, float]] = field(default_factory=list)


@dataclass
class Checkpoint:
    """A fine-tuning with safeguards has ``start_weights``, and its model may keep only a
    ``share`` of the way from them to the best.
    """

    plan: Plan
    progress: Progress = field(default_factory=Progress)
    weights: list[np.ndarray] = field(default_factory=list)
    best_weights: list[np.ndarray] = field(default_factory=list)
    optimizer: list[np.ndarray] = field(default_factory=list)
    start_weights: list[np.ndarray] = field(default_factory=list)
    share: float = 1.0

    @property
    def model_weights(self) -> list[np.ndarray]:
        """Those of the run's model file."""
        return self.interpolated(self.share)

    def interpolated(self, share: float) -> list[np.ndarray]:
        if share == 1:
            return self.best_weights
        pairs = zip(self.start_weights, self.best_weights, strict=True)
        return [(start + share * (best - start)).astype(start.dtype) for start, best in pairs]


def save_checkpoint(run: Path, checkpoint: Checkpoint) -> None:
    groups = {name: getattr(checkpoint, name) for name in _GROUPS}
    state = {
        "version": VERSION,
        "plan": checkpoint.plan.model_dump(),
        "progress": asdict(checkpoint.progress),
        "share": checkpoint.share,
        "counts": {name: len(arrays) for name, arrays in groups.items()},
    }
    arrays = {f"{name}_{i}": a for name, group in groups.items() for i, a in enumerate(group)}
    with replacing(run / FILE) as scratch, scratch.open("wb") as file:
        np.savez(file, state=json.dumps(state), **arrays)
        file.flush()
        os.fsync(file.fileno())
        if _read(run / FILE):
            (run / FILE).replace(run / PREVIOUS_FILE)


def load_checkpoint(run: Path) -> Checkpoint | None:
    """The last good one, or None for a run that has not started."""
    paths = [path for path in (run / FILE, run / PREVIOUS_FILE) if path.exists()]
    for path in paths:
        if checkpoint := _read(path):
            return checkpoint
        log.warning("%s is damaged.", path)
    if paths:
        raise InputError(f"{run}: no checkpoint is whole. Restore one, or train in a new folder.")
    return None


def _read(path: Path) -> Checkpoint | None:
    try:
        with np.load(path) as file:
            state = json.loads(str(file["state"]))
            check_version(path, "checkpoint", state.get("version"), VERSION)
            groups = {
                name: [file[f"{name}_{i}"] for i in range(count)]
                for name, count in state["counts"].items()
            }
        plan, progress = Plan.model_validate(state["plan"]), Progress(**state["progress"])
        return Checkpoint(plan, progress, share=state.get("share", 1.0), **groups)
    except InputError:
        raise
    except (EOFError, FileNotFoundError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
        return None
