"""A study's overview in words, for the terminal and the console."""

from typing import Any


def column_title(cell: dict[str, Any], visits: int) -> str:
    several = visits > 1 or cell["visit"] > 1
    parts = [cell["condition"], f"visit {cell['visit']}" * several]
    return ", ".join(filter(None, parts)) or "Session"


def cell_text(cell: dict[str, Any]) -> str:
    text = str(cell["state"])
    if cell["accuracy"] is not None:
        text += f", {cell['accuracy']:.0%} of {cell['n_trials']}"
    if cell["faulty_channels"]:
        text += f", {cell['quality']}: {' '.join(cell['faulty_channels'][:3])}"
    return text


def study_table(study: dict[str, Any]) -> tuple[list[str], list[list[str]]]:
    """Its titles and rows. The fields follow the first column, and the conditions those."""
    people = study["participants"]
    cells = [{column_title(c, study["visits"]): c for c in each["conditions"]} for each in people]
    titles = list(dict.fromkeys(title for each in cells for title in each))
    ordered = len(study["conditions"]) > 1
    rows = [
        [
            person["id"],
            *person["fields"].values(),
            *(cell_text(own[title]) if title in own else "" for title in titles),
            *[", ".join(person["order"] or ["random"])] * ordered,
        ]
        for person, own in zip(people, cells, strict=True)
    ]
    return ["Participant", *study["fields"], *titles, *["Order"] * ordered], rows


def next_text(study: dict[str, Any]) -> str:
    following, several = study["next"], len(study["conditions"]) > 1
    order = ", then ".join(following["order"] or ["a random order"])
    return f"Next is {following['id']}" + f", who gets {order}" * several + "."
