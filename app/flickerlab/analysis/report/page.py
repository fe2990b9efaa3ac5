"""From sections to files: the page, which needs no other, and each figure and table by itself."""

import base64
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import count
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, StrictUndefined

import flickerlab
from flickerlab.analysis.report.bibliography import cited_in
from flickerlab.analysis.report.drawing import WIDTH, saved
from flickerlab.analysis.report.folder import FIGURES, TABLES, Folder
from flickerlab.analysis.report.parts import (
    Cell,
    Paragraph,
    Progress,
    PValue,
    ReportFigure,
    ReportTable,
    Section,
)
from flickerlab.analysis.report.study import Study
from flickerlab.analysis.statistics import format_p
from flickerlab.analysis.tidy import csv_file_text
from flickerlab.system.paths import file_stem
from flickerlab.system.resources import shipped

_MOST_FOLDED = 200  # Rows of a table that is not shown, but can be opened on the page.
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f\ud800-\udfff]")


@dataclass(frozen=True)
class Chapter:
    study: Study
    summary: list[str]
    sections: list[Section]


def render(
    chapters: Sequence[Chapter], skipped: Mapping[Path, str], folder: Folder, progress: Progress
) -> dict[str, bytes]:
    """The content of each file, by its name in the folder. The page is the first."""
    files: dict[str, bytes] = {}
    numbers = {ReportFigure: count(1), ReportTable: count(1)}
    blocks = [block for each in chapters for section in each.sections for block in section.blocks]
    drawn, n_figures = count(1), sum(isinstance(each, ReportFigure) for each in blocks)

    def shown(block: Any, study: Study) -> dict[str, Any]:
        view = {"kind": type(block).__name__, **vars(block)}
        if not isinstance(block, ReportFigure | ReportTable):
            return view
        start = [file_stem(study.name.replace(" (simulated)", ""))] * (len(chapters) > 1)
        name = (
            "-".join(re.findall(r"\w+", block.name.lower())).encode()[:80].decode(errors="ignore")
        )
        # Windows keeps names such as "con" and "aux" for devices.
        name += "-1" * bool(re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d|", name))
        stem = "-".join([*["simulated"] * study.simulated, *start, name])
        if isinstance(block, ReportFigure):
            path = folder.name(f"{FIGURES}/{stem}", ".svg")
            pdf = folder.name(f"{FIGURES}/{stem}", ".pdf")
            svg, files[pdf] = saved(block.figure, "Simulated EEG" * study.simulated)
            files[path] = svg.encode(errors="replace")
            view |= {"data": base64.b64encode(files[path]).decode(), "pdf": quote(pdf)}
            view["width"] = round(100 * block.figure.get_figwidth() / WIDTH)
            progress(next(drawn) / n_figures)
        else:
            path = folder.name(f"{TABLES}/{stem}", ".csv")
            files[path] = csv_file_text(block.columns, block.rows).encode(errors="replace")
            view["folded"] = not block.shown and len(block.rows) <= _MOST_FOLDED
            view |= _laid_out(block) if block.shown or view["folded"] else {}
        number = next(numbers[type(block)]) if view.get("shown", True) else None
        return view | {"link": quote(path), "number": number}

    views = [
        {
            "study": chapter.study,
            "summary": chapter.summary,
            "sections": [
                vars(each) | {"blocks": [shown(block, chapter.study) for block in each.blocks]}
                for each in chapter.sections
            ],
        }
        for chapter in chapters
    ]
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    template = environment.from_string((shipped("assets") / "report.html").read_text("utf-8"))
    bibliography = folder.name("references", ".bib")
    text = " ".join(each.text for each in blocks if isinstance(each, Paragraph))
    files[bibliography] = cited_in(text).encode()
    page = template.render(
        bibliography=quote(bibliography),
        chapters=views,
        skipped=skipped,
        version=flickerlab.__version__,
        today=date.today(),
    )
    content = _UNPRINTABLE.sub("\ufffd", page).encode(errors="replace")
    return {folder.name("report", ".html"): content} | files


def _laid_out(table: ReportTable) -> dict[str, Any]:
    """The cells as text. A column of numbers has one count of decimals."""
    rows = [*table.rows, *table.foot]
    columns = [[row[at] for row in rows] for at in range(len(table.columns))]
    decimals = [_decimals(each) for each in columns]
    if table.uniform:
        decimals = [_decimals([cell for row in rows for cell in row])] * len(columns)
    texts = [list(map(_text, row, decimals)) for row in rows]
    return {
        "rows": texts[: len(table.rows)],
        "foot": texts[len(table.rows) :],
        "numeric": [not any(isinstance(cell, str | bool) for cell in each) for each in columns],
    }


def _decimals(column: list[Cell]) -> int:
    sizes = [abs(each) for each in column if isinstance(each, float) and math.isfinite(each)]
    if all(each.is_integer() for each in sizes):
        return 0
    return 1 if max(sizes) >= 15 and max(sizes) - min(sizes) > 2 else 2


def _text(cell: Cell, decimals: int) -> str:
    if cell is None or (isinstance(cell, float) and not math.isfinite(cell)):
        return "\u2013"
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if isinstance(cell, PValue):
        return format_p(cell)
    return f"{cell:z.{decimals}f}" if isinstance(cell, float) else str(cell)
