"""The commands that keep a study in order."""

from pathlib import Path
from typing import Annotated, Any

import typer

from flickerlab.cli.common import AsJson, aligned, emit, tell
from flickerlab.cli.wording import correction_rows
from flickerlab.errors import InputError

Folder = Annotated[Path, typer.Argument(help="The study's folder.", readable=False)]
SessionFile = Annotated[Path, typer.Argument(metavar="S.h5", help="A session.", readable=False)]


def study(
    folder: Folder,
    protocol: Annotated[
        str | None, typer.Option(metavar="FILE", help="Make this the study's protocol.")
    ] = None,
    visits: Annotated[
        int | None, typer.Option(metavar="N", help="How often each participant comes.")
    ] = None,
    reference: Annotated[
        str | None, typer.Option(metavar="TEXT", help="The reference electrode, for BIDS.")
    ] = None,
    fields: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="ID.FIELD=VALUE", help="As in P01.age=24. May be repeated."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show who has done which condition, and who comes next."""
    from flickerlab.study.overview import StudyFolder
    from flickerlab.study.settings import change_study
    from flickerlab.study.wording import next_text, study_table

    values = []
    for each in fields or ():
        key, equals, value = each.partition("=")
        code, _, name = key.rpartition(".")
        if not (equals and code.strip()):
            raise InputError(f"--set takes ID.FIELD=VALUE, as in P01.age=24; got {each!r}.")
        values.append((code, name, value))
    change_study(folder, {"protocol": protocol, "visits": visits, "reference": reference}, values)
    result = StudyFolder.read(folder).overview()
    for text in result["warnings"]:
        tell(text)
    for each_skipped in result["skipped"]:
        tell(f"Not counted: {Path(each_skipped['file']).name}. {each_skipped['reason']}")
    titles, rows = study_table(result)
    lines = [f"Protocol: {result['protocol'] or 'none yet; name it with --protocol'}"]
    lines += [*aligned([titles, *rows] if rows else []), next_text(result)]
    lines += [
        f"To go on with {each['id']}: flickerlab run --resume {each['resume']} --source NAME"
        for each in result["participants"]
        if each["resume"] and not each["complete"]
    ]
    emit(result, as_json, lines)


def correct(
    session: SessionFile,
    exclude_channel: Annotated[
        list[str] | None, typer.Option(metavar="LABEL", help="May be repeated.")
    ] = None,
    exclude_trials: Annotated[
        str | None, typer.Option(metavar="3,5-8", help="By their numbers, which count from 0.")
    ] = None,
    exclude_session: Annotated[bool, typer.Option("--exclude-session", help="All of it.")] = False,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Needed for an exclusion.")] = "",
    participant: Annotated[str | None, typer.Option(metavar="ID", help="The true code.")] = None,
    note: Annotated[str | None, typer.Option(metavar="TEXT", help="For the report.")] = None,
    undo: Annotated[int | None, typer.Option(metavar="N", help="Take that one back.")] = None,
    as_json: AsJson = False,
) -> None:
    """Correct a session without altering it, or list its corrections."""
    from flickerlab.study import correcting

    given: list[tuple[Any, str | None]] = [("channel", each) for each in exclude_channel or ()]
    given += [("trials", exclude_trials), ("session", "" if exclude_session else None)]
    given += [("participant", participant), ("note", note)]
    if wanted := [(kind, typed) for kind, typed in given if typed is not None]:
        if undo is not None:
            raise InputError("--undo goes by itself; make other corrections before or after it.")
        correcting.correct(session, wanted, reason)
    elif undo is not None:
        correcting.undo(session, undo)
    result = {"corrections": correcting.corrections(session)}
    emit(result, as_json, aligned(correction_rows(result)) or ["It has no corrections."])


def withdraw(
    folder: Folder,
    participant: Annotated[str, typer.Argument(metavar="ID", help="The participant's code.")],
    yes: Annotated[bool, typer.Option("--yes", help="Delete them. That cannot be undone.")] = False,
    as_json: AsJson = False,
) -> None:
    """List all files of a participant who withdraws, and with --yes delete them."""
    from flickerlab.study.withdrawal import Withdrawal

    found = Withdrawal.of(folder, participant)
    if yes:
        found.carry_out()
    files, derived = list(map(str, found.files)), list(map(str, found.derived))
    lines = [f"{'Deleted' if yes else 'Would delete'} {each}" for each in files]
    lines += [
        f"Delete {each} yourself, and make it anew; it may hold their data." for each in derived
    ]
    lines += [] if yes else ["Nothing was deleted; add --yes."]
    emit({"files": files, "deleted": yes, "derived": derived}, as_json, lines)


def salvage(
    session: SessionFile,
    out: Annotated[Path, typer.Option(metavar="S2.h5", help="The new session.", readable=False)],
    as_json: AsJson = False,
) -> None:
    """Repair a damaged session, or copy what is whole in it."""
    from flickerlab.storage import salvage as salvaging

    losses = salvaging.salvage(session, out)
    emit(
        {"path": str(out), "losses": losses},
        as_json,
        [f"Wrote {out}", *(losses or ["Nothing was lost."])],
    )
