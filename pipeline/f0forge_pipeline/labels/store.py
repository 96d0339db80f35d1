"""Labels as arrays on disk: how stages hand them on, without parsing JAMS."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from f0forge_pipeline.labels.types import Known, Label, Missing, Note, Pitches, Unknown


def save_labels(path: Path, labels: Mapping[Any, Label]) -> None:
    index: dict[str, dict] = {}
    arrays: list[np.ndarray] = []
    for name, label in labels.items():
        if isinstance(label, Missing):
            index[name] = {"missing": label.reason}
        else:
            index[name] = {
                "array": f"arr_{len(arrays)}",
                "sources": label.sources,
                "unknown": label.unknown,
                "notes": label.notes,
            }
            arrays.append(np.asfortranarray(label.pitches.hz))
            if label.guess:
                index[name]["guess"] = f"arr_{len(arrays)}"
                arrays.append(np.asfortranarray(label.guess.hz))
    np.savez_compressed(path, *arrays, index=json.dumps(index, default=np.generic.item))


def load_labels(path: Path) -> dict[Any, Label]:
    with np.load(path) as file:
        return {name: _label(entry, file) for name, entry in json.loads(str(file["index"])).items()}


def _label(entry: dict, arrays: Mapping[str, np.ndarray]) -> Label:
    if "missing" in entry:
        return Missing(entry["missing"])
    return Known(
        Pitches(arrays[entry["array"]]),
        tuple(entry["sources"]),
        tuple(Unknown(*row) for row in entry.get("unknown", ())),
        tuple(Note(*row) for row in entry.get("notes", ())),
        Pitches(arrays[entry["guess"]]) if "guess" in entry else None,
    )
