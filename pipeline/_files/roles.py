"""What the name of a variable, a column or a file says about the link that it holds."""

import re
from collections.abc import Collection
from typing import NamedTuple

_PREFIX = "h|g|ch|chan|channels?|matrix"
_OBVIOUS = {
    link: re.compile(rf"(?:{_PREFIX})_?(?:{letter}|{words})|{words}", re.IGNORECASE)
    for link, letter, words in (("ir", "i|b", "ir|bob|main"), ("er", "e", "er|eve"))
}
_ROLES = {
    "ir": re.compile(rf"(?:{_PREFIX})?(?:ir|bob|main|legit|legitimate|info|information)"),
    "er": re.compile(rf"(?:{_PREFIX})?(?:ers?|eves?|eav|eaves|eavesdroppers?|wiretap|energy|eh)"),
}
# As in h_ab and h_ie: from Alice, a source, a transmitter or a surface, to Bob or Eve.
# The destination, as in h_sd, is Bob, and h_de is the direct path to Eve.
_INITIALS = re.compile(r"([hg])_?([adstir]?)([be]|(?<=[sr])d)(_.*)?")
_SURFACES = {"surface", "ris", "irs"}


class Role(NamedTuple):
    """`link` is ir, er or empty. The names of a pair have the same `rest`."""

    link: str
    rest: str = ""
    reflected: bool = False


def words(name: str) -> list[str]:
    return [w.lower() for w in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[0-9]{1,18}", name)]


def obvious_link(name: str) -> str:
    """The link, ir or er, that a name such as H_bob or data.h_er stands for; otherwise empty."""
    last = re.split("[./]", name)[-1]
    return next((link for link, pattern in _OBVIOUS.items() if pattern.fullmatch(last)), "")


def role(name: str) -> Role:
    """What a name such as H_eve_all speaks for: enough for a suggestion or a warning."""
    parts = words(name)
    reflected = bool(_SURFACES & set(parts))
    found = {link: w for w in parts for link, pattern in _ROLES.items() if pattern.fullmatch(w)}
    if len(found) == 1:
        link, word = found.popitem()
        return Role(link, "_".join(w for w in parts if w != word), reflected)
    *groups, last = re.split("[./]", name)
    if not found and (match := _INITIALS.fullmatch("_".join(words(last)))):
        rest = "/".join([*groups, match[1], match[2], match[4] or ""])
        return Role("er" if match[3] == "e" else "ir", rest, reflected or match[2] in ("i", "r"))
    return Role(obvious_link(name), "/".join(groups), reflected)


def pairs(names: Collection[str], *, reflected: bool = False) -> list[tuple[str, str]]:
    """The IR's and the ER's name, wherever the names speak for that."""
    roles = {name: role(name) for name in names if role(name).reflected == reflected}
    irs, ers = ([n for n, own in roles.items() if own.link == link] for link in ("ir", "er"))
    if len(roles) == 2 and len(irs + ers) == 1:  # The one name tells what the other is.
        other = [name for name in roles if name not in irs + ers]
        irs, ers = irs or other, ers or other
    alone = len(irs) == len(ers) == 1
    return [(ir, er) for ir in irs for er in ers if alone or roles[ir].rest == roles[er].rest]


def speaks_of_a_channel(name: str) -> bool:
    return any(re.fullmatch(f"{_PREFIX}|csi|[hg](?:bob|eve|[a-z]?[ber])", w) for w in words(name))
