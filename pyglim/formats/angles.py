"""Latitudes and longitudes as people write them in one cell: 24.04 S, S24°02.4', -24 02 24."""

import re
from typing import NamedTuple

_PART = r"\d+(?:[.,]\d*)?"
_SEXAGESIMAL = re.compile(
    rf"(?P<degrees>\d+)(?:\s*[°D:]\s*|\s+)(?P<minutes>{_PART})"
    rf"(?:\s*['M]?|(?:\s*['M:]\s*|\s+)(?P<seconds>{_PART})\s*(?:\"|'')?)"
)
_MARKS = str.maketrans("−º˚度′’‘´分″”“秒", "-°°°'''''\"\"\"\"")


class Angle(NamedTuple):
    """The parts of an angle, still as text. Those that it lacks are empty."""

    degrees: str  # with their sign
    minutes: str
    seconds: str
    hemisphere: str


def split_angle(text: str, letters: str) -> Angle:
    """`letters` are "NS" or "EW". What is not understood is left whole, as the degrees."""
    if re.fullmatch(r".*\dd.*\dm.*\ds ?[NSEW]?", text):  # as in 24d02m24s, where s is not south
        text = text.replace("s", '"')
    text, hemisphere = text.upper().translate(_MARKS).strip(), ""
    if text and text[-1] in letters:
        text, hemisphere = text[:-1].strip(), text[-1]
    elif text and text[0] in letters and text[1:].strip()[:1].isdigit():
        text, hemisphere = text[1:].strip(), text[0]
    sign = "-" if text.startswith("-") else ""
    if parts := _SEXAGESIMAL.fullmatch(text.lstrip("+-")):
        return Angle(sign + parts["degrees"], parts["minutes"], parts["seconds"] or "", hemisphere)
    return Angle(text, "", "", hemisphere)
