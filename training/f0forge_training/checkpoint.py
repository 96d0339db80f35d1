"""A run's checkpoint: one file of plain arrays and JSON, replaced whole each time."""

import json
import os
import zipfile
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np

from f0forge_pipeline.errors import InputError, check_version
from f0forge_pipeline.files import replacing
from f0forge_training.plan import Plan

VERSION = 1
FILE = "checkpoint.npz"

_GROUPS = ("weights", "best_weights", "optimizer")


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
    plan: Plan
    progress: Progress = field(default_factory=Progress)
    weights: list[np.ndarray] = field(default_factory=list)
    best_weights: list[np.ndarray] = field(default_factory=list)
    optimizer: list[np.ndarray] = field(default_factory=list)


def save_checkpoint(run: Path, checkpoint: Checkpoint) -> None:
    groups = {name: getattr(checkpoint, name) for name in _GROUPS}
    state = {
        "version": VERSION,
        "plan": checkpoint.plan.model_dump(),
        "progress": asdict(checkpoint.progress),
        "counts": {name: len(arrays) for name, arrays in groups.items()},
    }
    arrays = {f"{name}_{i}": a for name, group in groups.items() for i, a in enumerate(group)}
    with replacing(run / FILE) as scratch, scratch.open("wb") as file:
        np.savez(file, state=json.dumps(state), **arrays)
        file.flush()
        os.fsync(file.fileno())


def load_checkpoint(run: Path) -> Checkpoint | None:
    path = run / FILE
    if not path.exists():
        return None
    try:
        with np.load(path) as file:
            state = json.loads(str(file["state"]))
            check_version(path, "checkpoint", state.get("version"), VERSION)
            groups = {
                name: [file[f"{name}_{i}"] for i in range(count)]
                for name, count in state["counts"].items()
            }
        return Checkpoint(
            Plan.model_validate(state["plan"]), Progress(**state["progress"]), **groups
        )
    except InputError:
        raise
    except (EOFError, KeyError, TypeError, ValueError, zipfile.BadZipFile):
        raise InputError(f"{path}: damaged. Restore it, or delete it to train anew.") from None
