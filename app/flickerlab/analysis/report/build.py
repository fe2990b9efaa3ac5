"""Making a report, from the files to the folder."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any

from threadpoolctl import threadpool_limits

from flickerlab.analysis.report.cvep import cvep
from flickerlab.analysis.report.detection import detection
from flickerlab.analysis.report.drawing import styled
from flickerlab.analysis.report.folder import Folder
from flickerlab.analysis.report.gather import gather
from flickerlab.analysis.report.learned import learned
from flickerlab.analysis.report.methods import methods
from flickerlab.analysis.report.options import Options
from flickerlab.analysis.report.page import Chapter, render
from flickerlab.analysis.report.papers import Analysis
from flickerlab.analysis.report.parts import Progress, Section, part
from flickerlab.analysis.report.performance import performance
from flickerlab.analysis.report.quality import quality
from flickerlab.analysis.report.questionnaires import questionnaires
from flickerlab.analysis.report.recording_quality import VERDICTS, RecordingQuality, examine
from flickerlab.analysis.report.scores import Scores, score
from flickerlab.analysis.report.significance import statistics
from flickerlab.analysis.report.ssvep import ssvep
from flickerlab.analysis.report.study import Study
from flickerlab.coding.code import Code
from flickerlab.coding.frequency import FrequencyCode
from flickerlab.coding.sequence import SequenceCode
from flickerlab.errors import InputError
from flickerlab.protocol.codes import off_the_papers_rate
from flickerlab.protocol.differences import differences
from flickerlab.system.words import counted, listed


def make_report(
    paths: Sequence[Path], out: Path, options: Options, progress: Progress = lambda _: None
) -> dict[str, Any]:
    """``progress`` may raise to cancel. Nothing is written before all is ready."""
    options.check()
    folder = Folder(out)
    chapters, results, done = [], [], 0
    with styled(), threadpool_limits(1):
        studies, skipped = gather(paths, part(progress, 0, 0.05))
        total = sum(len(each.entries) for each in studies)
        for study in studies:
            first, done = done, done + len(study.entries)
            own = part(part(progress, 0.05, 0.8), first / total, done / total)
            chapter, result = _chapter(study, options, own)
            chapters.append(chapter)
            results.append(result)
        files = render(chapters, skipped, folder, part(progress, 0.8, 0.99))
    page, *others = folder.write(files)
    return {
        "path": str(page),
        "figures": [str(each) for each in others if each.suffix == ".svg"],
        "pdf_figures": [str(each) for each in others if each.suffix == ".pdf"],
        "references": next(str(each) for each in others if each.suffix == ".bib"),
        "tables": [str(each) for each in others if each.suffix == ".csv"],
        "studies": results,
        "skipped": [{"file": str(path), "reason": why} for path, why in skipped.items()],
    }


def _chapter(study: Study, options: Options, progress: Progress) -> tuple[Chapter, dict[str, Any]]:
    found = [examine(*each) for each in study.recordings(part(progress, 0, 0.05))]
    sections = [quality(found)]
    on_time = all(each.frames and each.frames.on_time for each in found)
    analysis = options.analysis_for(study)
    scores = score(study, options, part(progress, 0.07, 0.7), on_time=on_time)
    sections.append(performance(study, scores))
    sliding = detection(study, scores, options, part(progress, 0.7, 0.8))
    sections += filter(
        None, [sliding, learned(study, scores, options.jobs, part(progress, 0.8, 0.85))]
    )
    sections += _signals(study, analysis, part(progress, 0.85, 0.92))
    sections.append(questionnaires(study, scores.main))
    measures = [measure for each in sections for measure in each.measures]
    sections.append(statistics(measures, analysis.correction, part(progress, 0.94, 1)))
    sections.append(methods(study, found, sections, scores.curves))
    progress(1.0)
    return Chapter(study, list(_summary(study, analysis, found, scores)), sections), {
        "name": study.name,
        "simulated": study.simulated,
        "people": study.people,
        "recordings": [
            {
                "file": str(e.entry.path),
                "person": e.entry.person,
                "verdict": e.verdict,
                "reasons": e.reasons,
            }
            for e in found
        ],
        "left_out": [{"what": what, "reason": why} for s in sections for what, why in s.left_out],
    }


def _signals(study: Study, analysis: Analysis, progress: Progress) -> Iterator[Section]:
    kinds: dict[str, tuple[type[Code], Callable[[Study, Progress], Section]]] = {
        "SSVEP": (FrequencyCode, partial(ssvep, correction=analysis.correction)),
        "c-VEP": (SequenceCode, partial(cvep, groups=analysis.groups)),
    }
    for title, (kind, make) in kinds.items():
        if codes := {name: code for name, code in study.codes.items() if isinstance(code, kind)}:
            try:
                yield make(replace(study, codes=codes), progress)
            except InputError as error:
                yield Section(title, left_out=[(f"The whole {title} section", str(error))])


def _summary(
    study: Study, analysis: Analysis, found: list[RecordingQuality], scores: Scores
) -> Iterator[str]:
    protocol = study.entries[0].facts.get("protocol", {})
    if protocol.get("description"):
        yield f"{str(protocol['description']).rstrip('.')}."
    if analysis.paper:
        yield f"The analysis is that of {analysis.paper}."
    verdicts = Counter(each.verdict for each in found)
    people = counted(len(study.people), "person", "people")
    tally = listed(f"{verdicts[each]} “{each}”" for each in VERDICTS.values() if verdicts[each])
    tally = f"Verdicts: {tally}" if len(found) > 1 else f"Verdict: {found[0].verdict}"
    yield f"{counted(len(found), 'recording')} of {people}. {tally}."
    if len(found) > 1 and not all(each.overview["participant"] for each in study.entries):
        yield "A recording that names no participant counts as a person of its own."
    if scores.main:
        how = f"with {scores.decoder} at {scores.window:.3g} s" if scores.curves else "live"
        means = {c: fmean(t.percent for t in each.values()) for c, each in scores.main.items()}
        counts = {c: sum(len(t.targets) for t in e.values()) for c, e in scores.main.items()}
        figures = listed(
            f"{mean:.1f}\u00a0%" + f" in {c}" * bool(c) + f" ({counted(counts[c], 'trial')})"
            for c, mean in means.items()
        )
        yield f"Mean accuracy {how}, on {len(study.labels)} targets: {figures}."
    codes = [code for _, each in study.recordings(lambda _: None) for code in each.codes.values()]
    rates = sorted({round(each.bit_rate) for each in codes if isinstance(each, SequenceCode)})
    if analysis.groups:
        yield from dict.fromkeys(filter(None, map(off_the_papers_rate, codes)))
    if len(rates) > len({getattr(each, "bit_rate", 0) for each in study.codes.values()}):
        yield f"Take care: the screens played the code at {listed(map(str, rates))} bits a second."
    if differing := differences(each.facts.get("protocol", {}) for each in study.entries):
        yield f"Take care: the recordings' protocols differ in {listed(differing, 6)}."
