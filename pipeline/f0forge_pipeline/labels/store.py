"""Labels as arrays on disk: how stages hand them on, without parsing JAMS."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from f0forge_pipeline.labels.types import Known, Label, Missing, Pitches


def save_labels(path: Path, labels: Mapping[Any, Label]) -> None:
    index: dict[str, dict] = {}
    arrays: list[np.ndarray] = []
    for name, label in labels.items():
        if isinstance(label, Missing):
            index[name] = {"missing": label.reason}
        else:
            index[name] = {"array": f"arr_{len(arrays)}", "sources": label.sources}
            arrays.append(np.asfortranarray(label.pitches.hz))
    np.savez_compressed(path, *arrays, index=json.dumps(index))


def load_labels(path: Path) -> dict[Any, Label]:
    with np.load(path) as file:
        return {
            name: Missing(entry["missing"])
            if "missing" in entry
            else Known(Pitches(file[entry["array"]]), tuple(entry["sources"]))
            for name, entry in json.loads(str(file["index"])).items()
        }
