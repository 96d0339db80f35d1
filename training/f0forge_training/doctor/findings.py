"""What a check is told, and what it reports."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:
    from f0forge_training.params import ProjectParams


@dataclass(frozen=True)
class Finding:
    """A ``failure`` would make a job fail. Its text, and a warning's, ends with the remedy."""

    level: Literal["ok", "warning", "failure"]
    text: str


@dataclass(frozen=True)
class Project:
    """``out`` is the folder that the job will write."""

    params_file: Path | None
    out: Path

    def params(self) -> "ProjectParams":
        from f0forge_pipeline.config.params import load_params
        from f0forge_training.params import ProjectParams

        return load_params(ProjectParams, self.params_file)

    @property
    def existing_folder(self) -> Path:
        """``out``, or the nearest thing above it that exists."""
        out = self.out.absolute()
        return next(path for path in (out, *out.parents) if path.exists())


def gigabytes(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.1f} GB"


def first_few(names: list[str]) -> str:
    shown = ", ".join(names[:3])
    return f"{shown} and {len(names) - 3} more" if len(names) > 3 else shown
