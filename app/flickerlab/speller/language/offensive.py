"""Words that are not suggested until the participant has written them."""

import re
from collections.abc import Callable
from functools import cache

from glin_profanity import Filter, FilterConfig, Language

_LITERALLY: FilterConfig = {"normalize_unicode": False, "obfuscation": "off"}
_LISTS: dict[str, Language] = {
    "ar": "arabic", "cs": "czech", "da": "danish", "de": "german", "en": "english",
    "es": "spanish", "fa": "persian", "fi": "finnish", "fr": "french", "hi": "hindi",
    "hu": "hungarian", "it": "italian", "nb": "norwegian", "nl": "dutch", "pl": "polish",
    "pt": "portuguese", "ru": "russian", "sv": "swedish", "tr": "turkish",
}  # fmt: skip
# Listed, yet ordinary words, or ones that a person in care needs.
_HARMLESS = {
    "asesinato", "bosser", "caca", "domination", "drogas", "escort", "folle", "hardcore",
    "infierno", "martillo", "nackt", "orina", "pinkeln", "pipi", "pis", "racista", "veuve",
}  # fmt: skip
# The lists hold few inflected forms and compounds. These patterns match whole words.
_EVERYWHERE = r".*(fuck|bitch|nigg(er|a[sz]?$)|porn|asshole).*|shit"
_FAMILIES = {
    "en": r"(bull|dip|horse|bat)?shit.*|(cunt|slut|whor[ei]|piss|wank|fagg|masturbat|goddam"
    r"|damn|dickhead|douche|scumbag|pa?edophil|arsehole).*|(fag|dyke|jap|gook|chink|kike|spic"
    r"|paki|prick|arse|turd|bugger|crap|wop)s?|crappy|horny|raped|pussies|boobies",
    "de": r"(ge|ver|be)?(fick|schei(ss|ß)|wichs|piss|kack).*|(arsch|fotze|hure|schlampe|nutte"
    r"|neger|schwuchtel).*|beschissen.*",
    "es": r"(put[ao]|mierda|cul[oa]|polla|zorra)s?|(jod[aeií]|pendej|cabr[oó]n|maric[oó]n"
    r"|gilipoll|pelotud|bolud|cag[aoóu]|folla[rnd]|cojon|ching[ao]).*",
    "fr": r"(con|conne|cul|pute|bite|couille|nègre|pédé)s?|(merd|emmerd|encul|connard|connass"
    r"|conneri|salop|salaud|enfoir|branl[ea]|putain).*|bais[eé]e?s?|niquer?",
}


@cache
def offensive(code: str) -> Callable[[str], bool]:
    """A test for words in lower case."""
    lists = Filter({"languages": [_LISTS[code]], **_LITERALLY}) if code in _LISTS else None
    family = re.compile(f"{_EVERYWHERE}|{_FAMILIES.get(code, _EVERYWHERE)}")

    def is_listed(word: str) -> bool:
        # The library also finds words inside others, beside letters with accents.
        found = lists.check_profanity(word)["profane_words"] if lists else []
        return word not in _HARMLESS and word in map(str.casefold, found)

    @cache
    def test(word: str) -> bool:
        parts = word.casefold().split("'")
        singulars = [
            re.sub(r"(?<=[sh])es$|(?<![sh])s$", "", part) for part in parts if code == "en"
        ]
        return any(map(family.fullmatch, parts)) or any(map(is_listed, {*parts, *singulars}))

    return test
