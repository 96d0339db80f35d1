"""``f0forge inspect``: the report on a build, or a look at one JAMS file."""

import logging
from pathlib import Path

from rich.console import Console
from rich.table import Table
from rich.text import Text

from f0forge_pipeline.config.params import ClusterParams
from f0forge_pipeline.errors import InputError
from f0forge_pipeline.pages.page import Page, Predictor
from f0forge_pipeline.pages.render import start_report, write_page
from f0forge_pipeline.report.any_jams import jams_page
from f0forge_pipeline.report.dataset import write_report

log = logging.getLogger(__name__)


def inspect_build(
    root: Path, out: Path | None, where: ClusterParams, predictor: Predictor | None
) -> None:
    if out is None or out.suffix.lower() == ".png":
        raise InputError(f"{root}: a build's report needs a folder. Give one with --out.")
    write_report(root, out, where, predictor)
    log.info("The report is %s", out.resolve() / "index.html")


def inspect_jams(
    path: Path, out: Path | None, audio: Path | None, predictor: Predictor | None
) -> None:
    page = jams_page(path, audio, predictor)
    _print_summary(page)
    if out and out.suffix.lower() == ".png":
        from f0forge_pipeline.report.figure import write_png

        write_png(out, page)
    elif out:
        start_report(out)
        write_page(out, page, root="")
        log.info("The page is %s", out.resolve() / "index.html")


def _print_summary(page: Page) -> None:
    def plain(value: object) -> Text:
        """A name from a file must not reach the terminal as markup or as an escape sequence."""
        return Text("".join(char if char.isprintable() else "?" for char in str(value)))

    console = Console()
    console.print(plain(page.title), style="bold")
    console.print(plain(page.subtitle))
    for each in page.tables:
        table = Table(*each.heading, box=None)
        for row in each.rows:
            table.add_row(*map(plain, row))
        console.print(table)
