"""The BibTeX entries of the works that a text cites by author and year."""

import re

from flickerlab.system.resources import shipped


def entries() -> dict[str, dict[str, str]]:
    """The fields of each, by its whole text."""
    text = (shipped("assets") / "references.bib").read_text("utf-8")
    found = re.findall(r"(?ms)^@.*?^}\n", text)
    return {each: dict(re.findall(r"(?m)^  (\w+) = {(.*)},$", each)) for each in found}


def cited_in(text: str) -> str:
    def is_cited(fields: dict[str, str]) -> bool:
        surname = re.escape(fields["author"].partition(",")[0])
        return bool(re.search(rf"\b{surname}( et al\.| and \w+)? \(?{fields['year']}", text))

    return "\n".join(entry for entry, fields in entries().items() if is_cited(fields))
