"""Reading text as people save it, and writing files that are never seen half done."""

import bz2
import codecs
import csv
import errno
import gzip
import json
import logging
import os
import re
import time
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from f0forge_pipeline.errors import InputError

log = logging.getLogger(__name__)

ON_WINDOWS = os.name == "nt"

_CLUTTER = ("__macosx", "$recycle.bin", "system volume information", "thumbs.db", "desktop.ini")
_WINDOWS_DEVICE = r"(?i)(con|prn|aux|nul|com[1-9]|lpt[1-9]) *(\.|$)"
_RETRY_SECONDS = (0.05, 0.2, 0.5, 0)
_FORMULA_STARTS = ("=", "+", "-", "@")
# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
)


def cache_folder() -> Path:
    """It may be impossible to write there, and then nothing is cached."""
    try:
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "f0forge"
    except RuntimeError:  # a container's user may have no home
        return Path(os.devnull)


def id_key(name: str) -> str:
    """Equal for ids that some file system would take for one name."""
    return unicodedata.normalize("NFC", name).casefold()


def is_windows_name(name: str) -> bool:
    """Whether Windows can give a file or a folder this very name."""
    if re.search(r'[<>:"/\\|?*]', name) or re.match(_WINDOWS_DEVICE, name):
        return False
    return not name.endswith((".", " "))


def require_file(path: Path, *, most_bytes: int | None = None) -> None:
    """Refuse what is absent, or only stands for a file that was never fetched."""
    if not path.is_file():
        if path.with_name(path.name + ".dvc").exists():
            raise InputError(f"{path}: only its DVC pointer is here. Run `dvc pull`.")
        raise InputError(f"{path}: {'a folder, not a file' if path.is_dir() else 'no such file'}.")
    if most_bytes and path.stat().st_size > most_bytes:
        raise InputError(f"{path}: is over {most_bytes >> 20} MB, the limit for such a file.")
    with path.open("rb") as file:
        start = file.read(64)
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{path}: a Git LFS pointer, not the file itself. Run `git lfs pull`.")
    if start.startswith((b"outs:\n", b"outs:\r\n")):
        raise InputError(f"{path}: a DVC pointer, not the file itself. Run `dvc pull`.")


def _inflated(path: Path, data: bytes, most_bytes: int) -> bytes:
    """What a gzip or bzip2 file holds. Any other file's ``data`` is given back."""
    is_gzip = data.startswith(b"\x1f\x8b")
    if not is_gzip and not (data.startswith(b"BZh") and data[4:10] == b"1AY&SY"):
        return data
    try:
        with gzip.open(path) if is_gzip else bz2.open(path) as file:
            data = file.read(most_bytes + 1)
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(f"{path}: its compressed data is damaged ({error}).") from None
    if len(data) > most_bytes:
        raise InputError(f"{path}: is over {most_bytes >> 20} MB once inflated, the limit.")
    return data


def read_text(
    path: Path, *, most_bytes: int | None = None, fallback_encoding: str | None = None
) -> str:
    """Decode a file by its byte-order mark, else as UTF-8. Every line ends in a bare newline.

    With ``most_bytes`` the file may be compressed, and the limit holds for its contents too.
    """
    require_file(path, most_bytes=most_bytes)
    data = path.read_bytes()
    if most_bytes:
        data = _inflated(path, data, most_bytes)
    encoding = next((name for marks, name in _MARKS if data.startswith(marks)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        if fallback_encoding is None:
            line = data.count(b"\n", 0, error.start) + 1
            raise InputError(f"{path}: line {line} is not UTF-8 text. Save it as UTF-8.") from None
        text = data.decode(fallback_encoding)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_json(path: Path, *, most_bytes: int | None = None) -> Any:
    try:
        return json.loads(read_text(path, most_bytes=most_bytes))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}: line {error.lineno} is not valid JSON: {error.msg}.") from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError(
            f"{path}: its JSON is nested too deeply, or holds a huge number."
        ) from None


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a scratch path that becomes ``path`` once the block ends without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{path.name}")  # a later write reuses what a kill leaves
    try:
        yield scratch
        _replace(scratch, path)
    except OSError as error:  # a failed write does not say which file it was
        raise OSError(error.errno, error.strerror or str(error), str(path)) from None
    finally:
        scratch.unlink(missing_ok=True)


def _replace(scratch: Path, path: Path) -> None:
    """Windows cannot replace an open file, and its virus scanners open every new one briefly."""
    if not ON_WINDOWS:
        scratch.replace(path)
        return
    for seconds in _RETRY_SECONDS:
        try:
            scratch.replace(path)
            return
        except PermissionError:
            time.sleep(seconds)
    raise PermissionError(
        errno.EACCES, "it is read-only, or open in another program. Close it, and try again"
    )


@contextmanager
def held(folder: Path, lock_file: Path, activity: str) -> Iterator[None]:
    """Keep other processes from writing to ``folder``. The hold ends with the process."""
    lock_file.parent.mkdir(parents=True, exist_ok=True)
    try:
        hold = FileLock(lock_file).acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{folder}: another {activity} is writing here. Wait for it, or use another folder."
        ) from None
    with hold:
        yield


def write_text(path: Path, text: str) -> None:
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="\n")


def write_json(path: Path, data: object) -> None:
    write_text(path, json.dumps(data, indent=1, allow_nan=False) + "\n")


def write_table(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """As CSV, in which no text can pass for a spreadsheet's formula."""

    def as_text(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell

    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(map(as_text, row) for row in rows)


def visible_files(folder: Path) -> list[Path]:
    """Every file under ``folder``, in order, less hidden ones such as ``.DS_Store``."""
    found, visited = [], set()
    for parent, folders, names in os.walk(folder, onerror=_warn_unlisted, followlinks=True):
        if (real := Path(parent).resolve()) in visited:  # a link back up the tree
            folders.clear()
            continue
        visited.add(real)
        folders[:] = filter(_is_visible, sorted(folders))
        found += [Path(parent, name) for name in filter(_is_visible, names)]
    return sorted(found, key=lambda file: file.parts)  # Windows' own order ignores case


def _is_visible(name: str) -> bool:
    return not name.startswith(".") and name.lower() not in _CLUTTER


def _warn_unlisted(error: OSError) -> None:
    log.warning("%s is skipped: %s.", error.filename, error.strerror)
