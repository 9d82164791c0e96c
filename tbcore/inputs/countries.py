"""What people call countries: Vietnam, Turkey, DRC, Allemagne. For input files, commands and search boxes."""

from __future__ import annotations

import functools
import re
import tomllib
import unicodedata

from tbcore.resources import bundled

LANGUAGES = ("en", "fr", "es", "pt", "ru", "ar", "zh")
_SPELLED_OUT = {"st": "saint", "rep": "republic", "dem": "democratic", "fed": "federal", "sts": "states"}
_SPELLED_OUT |= {"federated": "federal", "the": "", "of": "", "and": ""}


def common_names(code: str, name: str) -> list[str]:
    """The names of the country with this ISO code, English first, if `name` is one of them or is the code.

    Otherwise there are none: a province with the code NOR is not Norway.
    """
    names = _names().get(code, [])
    return list(names) if name == code or name_key(name) in map(name_key, names) else []


def is_former(text: str) -> bool:
    """Whether a text is the code or name of a country that no longer exists."""
    former = _listed()["former"].items()
    return any(name_key(text) == name_key(name) for code, names in former for name in (code, *names))


def name_key(name: str) -> str:
    """What two spellings of a name share: "Korea, Rep." and "the Republic of Korea" have one key."""
    letters = re.sub(r"[\u0300-\u036f.'’]", "", unicodedata.normalize("NFKD", name.casefold()))
    return "".join(sorted(_SPELLED_OUT.get(word, word) for word in re.split(r"[\W_]+", letters)))


@functools.cache
def _listed() -> dict[str, dict[str, list[str]]]:
    return tomllib.loads(bundled("data", "country_names.toml").read_text(encoding="utf-8"))


@functools.cache
def _names() -> dict[str, list[str]]:
    from babel.core import Locale, get_global  # Only when a name is not the data's own.

    english, *others = (Locale(language).territories for language in LANGUAGES)
    names = {}
    for code, (iso2, *successors) in get_global("territory_aliases").items():
        if code.isalpha() and len(code) == 3 and iso2 in english and not successors:
            own = [english[iso2], *_listed()["current"].get(code, ()), *(other[iso2] for other in others)]
            names[code] = list(dict.fromkeys(own))
    return names | _listed()["former"]
