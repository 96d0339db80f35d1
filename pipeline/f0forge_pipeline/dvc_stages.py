"""Writes the track stages into dvc.yaml: `python -m f0forge_pipeline.dvc_stages dvc.yaml`."""

import sys
from pathlib import Path

from f0forge_pipeline.build import STAGES
from f0forge_pipeline.runner.stage import Stage, stage_folder

_FIRST_LINE = "  # The stages of one track.\n"
_NEXT_LINE = "  # The stages that use the dataset.\n"


def with_track_stages(text: str) -> str:
    """The text of a dvc.yaml, with the part between its two marking comments written anew."""
    before, after = text.split(_FIRST_LINE)[0], text.split(_NEXT_LINE)[1]
    return before + _FIRST_LINE + "".join(map(_entry, STAGES)) + _NEXT_LINE + after


def _entry(stage: Stage) -> str:
    def folder(name: str) -> str:
        return stage_folder(Path("build"), name).as_posix()

    description = str(sys.modules[stage.run.__module__].__doc__).splitlines()[0]
    deps = ["build/catalog.json", folder("fonts"), *map(folder, stage.needs)]
    lines = [
        f"  {stage.name}:",
        f"    desc: {description.removesuffix('.').replace(':', ',')}",
        f"    cmd: f0forge stage {stage.name}",
        "    deps:",
        *(f"      - {each}" for each in deps),
        f"    params: [{', '.join(stage.params)}]",
        "    outs:",
        f"      - {folder(stage.name)}: *kept",
    ]
    if stage is STAGES[-1]:  # which also sums up the build
        lines += ["      - build/summary.json: *kept", "    metrics:"]
        lines += ["      - build/metrics.json: {cache: false, persist: true}"]
    return "\n".join(lines) + "\n\n"


if __name__ == "__main__":
    file = Path(sys.argv[1])
    file.write_text(with_track_stages(file.read_text(encoding="utf-8")), encoding="utf-8")
