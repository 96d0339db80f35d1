"""Runs checks in another process, since a broken library may crash or hang what loads it."""

import faulthandler
import multiprocessing
import os
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any, Self

from f0forge_pipeline.errors import InputError
from f0forge_training.doctor.findings import Finding

_MAX_SECONDS = 300  # TensorFlow may take minutes to load from a network's file system
CRASH = f"Python crashed, or hung for {_MAX_SECONDS // 60} minutes"

Check = Callable[[Any], Iterable[Finding]]


class Examiner:
    """One process serves every check, unless one of them ends it."""

    def __init__(self) -> None:
        self._pool = _new_pool()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown()

    def run(self, check: Check, subject: object, *, name: str, remedy: str) -> list[Finding]:
        """``name`` and ``remedy`` are for a fault that the check does not foresee."""
        try:
            findings, fault = self._pool.submit(_run, check, subject).result()
        except BrokenProcessPool:
            self._pool = _new_pool()
            findings, fault = [], CRASH
        if fault:
            findings.append(Finding("failure", f"{name} fails ({fault}). {remedy}"))
        return findings


def _new_pool() -> ProcessPoolExecutor:
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), initializer=_silence)


def _silence() -> None:
    """Libraries print as they load, some of them from C."""
    nowhere = os.open(os.devnull, os.O_WRONLY)
    for descriptor in (1, 2):
        os.dup2(nowhere, descriptor)


def _run(check: Check, subject: object) -> tuple[list[Finding], str]:
    findings, fault = [], ""
    faulthandler.dump_traceback_later(_MAX_SECONDS, exit=True, file=2)
    try:
        for finding in check(subject):
            findings.append(finding)
    except InputError as error:
        findings.append(Finding("failure", str(error)))
    except (Exception, SystemExit) as error:
        fault = _in_one_line(error)
    faulthandler.cancel_dump_traceback_later()
    return findings, fault


def _in_one_line(error: BaseException) -> str:
    """By its first cause: some libraries wrap that in a page of advice."""
    while error.__cause__:
        error = error.__cause__
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line[:300]}"
