"""The project template: the default bank, voicings, DVC stages and job scripts."""

import shutil
import subprocess
import sys
from pathlib import Path

from f0forge_pipeline.errors import InputError

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the template inside the package; in a checkout it is the top level itself.
TEMPLATE = _PACKAGE / "template" if (_PACKAGE / "template").is_dir() else _PACKAGE.parents[1]

_FILES = (
    "dvc.yaml",
    "params.yaml",
    "chord_voicings/guitar.yaml",
    "data_manifests/README.md",
    "sound_fonts/bank.yaml",
    "training/experiments/*.yaml",
    "training/slurm/*.sbatch",
)
_IGNORED = (
    "/build/",
    "/demo/",
    "/report/",
    "/runs/",
    "/sound_fonts/*.sf2",
    "/sound_fonts/*.sf3",
    "/sound_fonts/*/",
)


def start_project(folder: Path) -> None:
    """Copy the template into ``folder`` and make that a Git and DVC repository."""
    copies = {
        source: folder / source.relative_to(TEMPLATE)
        for pattern in _FILES
        for source in TEMPLATE.glob(pattern)
    }
    if taken := next((copy for copy in copies.values() if copy.exists()), None):
        raise InputError(f"{taken}: already exists. Start the project in another folder.")
    for source, copy in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source, copy)
    with (folder / ".gitignore").open("a", encoding="utf-8") as ignore:
        ignore.write("\n" + "\n".join(_IGNORED) + "\n")
    if not (folder / ".dvc").exists():
        _start_repository(folder)


def _start_repository(folder: Path) -> None:
    def run(*command: str) -> None:
        subprocess.run(command, cwd=folder, check=True)

    dvc = (sys.executable, "-m", "dvc")
    if shutil.which("git"):
        run("git", "init", "--quiet")
        run(*dvc, "init", "--quiet")
    else:
        run(*dvc, "init", "--quiet", "--no-scm")
    run(*dvc, "config", "core.analytics", "false")
    run(*dvc, "config", "core.check_update", "false")
