"""Numbers as people type them."""

import re

_SPELLINGS = str.maketrans({"−": "-", "–": "-", ",": "."})
_GROUP_MARK = re.compile(r"(?<=\d)(?:_(?=\d)|['’ \u00a0\u202f\u2009](?=\d{3}(?!\d)))")
_GROUPED_BEFORE_DECIMALS = re.compile(r"[^.,]{1,4}([.,])\d{3}(\1\d{3})*(?!\1)[.,]\d*")
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.IGNORECASE | re.ASCII)
_MAX_LENGTH = 100
"""Room for every digit of a float, and too little for an integer that would overflow one."""


def parse_number(text: str) -> int | float | None:
    """The value, with a point or a comma as the decimal mark, or None if it is no number."""
    if len(text) > _MAX_LENGTH:
        return None
    plain = _GROUP_MARK.sub("", text.strip())
    if grouped := _GROUPED_BEFORE_DECIMALS.fullmatch(plain):
        plain = plain.replace(grouped[1], "")
    plain = plain.translate(_SPELLINGS)
    if not _NUMBER.fullmatch(plain):
        return None
    return int(plain) if plain.lstrip("+-").isdigit() else float(plain)


def may_group_thousands(text: str, mark: str) -> bool:
    """Whether ``mark`` could as well separate thousands as decimals, as in 1,500."""
    return bool(re.fullmatch(rf"[+−–-]?[1-9]\d{{0,2}}({re.escape(mark)}\d{{3}})+", text.strip()))
