"""The checks in their order. One that depends on what has failed is left out."""

import platform
from collections.abc import Iterator
from importlib.metadata import PackageNotFoundError

from f0forge_training.doctor import cluster, devices, disk, inputs, libraries
from f0forge_training.doctor.findings import Finding, Project
from f0forge_training.doctor.isolation import CRASH, Check, Examiner

_REINSTALL = "Install f0forge again, in a new environment."
_NOT_CHECKED = Finding("warning", "The other checks depend on this. Mend it, and check again.")

# Each check's topic, its function, and the remedy for a fault that it does not foresee.
_PREDICTION_CHECKS: tuple[tuple[str, Check, str], ...] = (
    ("libraries", libraries.check_prediction, _REINSTALL),
    ("disk", disk.check_folder, "Choose another folder."),
)
_WHOLE_CHECKS: tuple[tuple[str, Check, str], ...] = (
    *_PREDICTION_CHECKS,
    ("params", inputs.check_params, _REINSTALL),
    ("models", inputs.check_models, _REINSTALL),
    ("corpus", inputs.check_corpus, "Mend the manifests."),
    ("disk", disk.check_room, "Choose another folder."),
    ("fonts", inputs.check_fonts, "Take fonts out of the bank until it passes."),
    ("devices", devices.check_memory, _REINSTALL),
    ("devices", devices.check_gpus, 'Update the driver, and run `pip install ".[gpu]"`.'),
    ("cluster", cluster.check_cluster, "Mend `cluster:` in the parameters."),
)


def examine(project: Project) -> Iterator[tuple[str, Finding]]:
    """Each finding with its topic, as it is made."""
    try:
        required = libraries.required_libraries()
    except PackageNotFoundError:
        text = "f0forge is not installed. Run `pip install .` at the top of its source tree."
        yield "libraries", Finding("failure", text)
        return
    is_whole = any(library.name == "tensorflow" for library in required)
    install = "whole" if is_whole else "prediction-only"
    yield "install", Finding("ok", f"The {install} install, on Python {platform.python_version()}.")

    with Examiner() as examiner:
        findings = _check_libraries(required, examiner)
        yield from (("libraries", finding) for finding in findings)
        if _has_failure(findings):
            yield "libraries", _NOT_CHECKED
            return
        for topic, check, remedy in _WHOLE_CHECKS if is_whole else _PREDICTION_CHECKS:
            findings = examiner.run(check, project, name="The check", remedy=remedy)
            yield from ((topic, finding) for finding in findings)
            if check is inputs.check_params and _has_failure(findings):
                yield topic, _NOT_CHECKED
                return


def _check_libraries(required: list[libraries.Library], examiner: Examiner) -> list[Finding]:
    """A broken library breaks all that import it, so an error is told just once.

    A crash does not say whose it is, so each is told.
    """
    findings: list[Finding] = []
    causes = set()
    for library in sorted(required, key=libraries.loading_order):
        name = f"Loading {library.name}"
        for finding in examiner.run(
            libraries.check_library, library, name=name, remedy=library.remedy
        ):
            cause = finding.text.removeprefix(name).removesuffix(library.remedy)
            if cause not in causes or CRASH in cause:
                causes.add(cause)
                findings.append(finding)
    return findings or [Finding("ok", f"All {len(required)} load.")]


def _has_failure(findings: list[Finding]) -> bool:
    return any(finding.level == "failure" for finding in findings)
