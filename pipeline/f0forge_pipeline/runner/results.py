"""A result is a folder with a stamp. It appears whole, by a rename, or not at all."""

import json
import logging
import os
import shutil
import uuid
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from pathlib import Path

from f0forge_pipeline.errors import InputError
from f0forge_pipeline.files import held
from f0forge_pipeline.runner.fingerprint import file_digest, fingerprint

_STAMP = ".stamp.json"
_STATE = ".state"


@dataclass(frozen=True)
class Stamp:
    """What a result was made from, and the size and digest of each of its files."""

    fingerprint: str
    files: dict[str, tuple[int, str]]
    warnings: list[str]

    @property
    def digest(self) -> str:
        """Later stages depend on this, so a result that comes out the same rebuilds nothing."""
        return fingerprint(self.files, {})


def read_stamp(folder: Path) -> Stamp | None:
    try:
        return Stamp(**json.loads((folder / _STAMP).read_bytes()))
    except (OSError, TypeError, ValueError):
        return None


def current_stamp(folder: Path, wanted: str) -> Stamp | None:
    """The stamp, if the result was made from the ``wanted`` fingerprint and is still intact."""
    stamp = read_stamp(folder)
    if stamp is None or stamp.fingerprint != wanted:
        return None
    try:
        stamped = (folder / _STAMP).stat().st_mtime_ns
        for name, (size, digest) in stamp.files.items():
            status = (folder / name).stat()
            touched = status.st_mtime_ns > stamped
            if status.st_size != size or (touched and file_digest(folder / name) != digest):
                return None
    except OSError:
        return None
    return stamp


class Workspace:
    """A build's output folder."""

    def __init__(self, root: Path) -> None:
        self.root = Path(os.path.normpath(root.absolute()))
        self.state = self.root / _STATE
        self._scratch = self.state / "scratch"

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Hold the folder for one build, and clear what an interrupted one left."""
        with held(self.root, self.state / "lock", "build"):
            shutil.rmtree(self._scratch, ignore_errors=True)
            self._scratch.mkdir(exist_ok=True)
            yield

    def publish(self, folder: Path, made_from: str, make: Callable[[Path], None]) -> Stamp:
        """Have ``make`` fill an empty folder, then put that in place of ``folder``."""
        if folder.exists() and not (folder / _STAMP).exists() and any(folder.iterdir()):
            raise InputError(f"{folder}: f0forge did not write this folder. Move it away.")
        draft = self._scratch / uuid.uuid4().hex
        draft.mkdir()
        try:
            with _captured_warnings() as warnings:
                make(draft)
            files = {
                file.relative_to(draft).as_posix(): (file.stat().st_size, file_digest(file))
                for file in sorted(draft.rglob("*"))
                if file.is_file()
            }
            stamp = Stamp(made_from, files, warnings)
            (draft / _STAMP).write_text(json.dumps(asdict(stamp)), encoding="utf-8")
            self.withdraw(folder, successor=draft)
            folder.parent.mkdir(parents=True, exist_ok=True)
            draft.replace(folder)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        return stamp

    def withdraw(self, folder: Path, *, successor: Path | None = None) -> None:
        """Remove a result, and any result inside it. Files that a user put there are kept."""
        if not (folder / _STAMP).exists():
            return
        stamp = read_stamp(folder)
        theirs = []
        if stamp:
            ours = {_STAMP, *(name.split("/")[0] for name in stamp.files)}
            others = (entry for entry in folder.iterdir() if entry.name not in ours)
            theirs = [entry for entry in others if not (entry / _STAMP).exists()]
        if successor:
            for entry in theirs:
                if entry.is_dir():
                    shutil.copytree(entry, successor / entry.name)
                else:
                    shutil.copy2(entry, successor / entry.name)
        elif theirs:
            for entry in set(folder.iterdir()) - {*theirs, folder / _STAMP}:
                if entry.is_dir():
                    shutil.rmtree(entry)
                else:
                    entry.unlink()
            return
        old = folder.rename(self._scratch / uuid.uuid4().hex)
        shutil.rmtree(old, ignore_errors=True)

    def prune(self, parent: Path, keep: Collection[str]) -> None:
        """Make sure that ``parent`` exists, and holds no result but those named."""
        parent.mkdir(parents=True, exist_ok=True)
        for folder in parent.iterdir():
            if folder.name not in keep and folder.is_dir():
                self.withdraw(folder)


@contextmanager
def _captured_warnings() -> Iterator[list[str]]:
    """A worker's log is not shown to the user, so its warnings travel with the result."""
    messages: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            messages.append(record.getMessage())

    logger, handler = logging.getLogger("f0forge_pipeline"), Collector(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield messages
    finally:
        logger.removeHandler(handler)
