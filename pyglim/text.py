"""Text as people save and type it: encodings, names, numbers, times and plurals."""

import codecs
import math
import re
import warnings
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any

from pyglim.errors import InputError

MAX_TEXT_BYTES = 500_000_000
_DAY_OF_YEAR = re.compile(r"([12]\d{3})[-.,/ ]?([0-3]\d\d)(?:[T, ](\d.*))?")
_MINUTES_AND_SECONDS = re.compile(r"(?:^|[T\s])\d\d?:\d\d[.,]\d+(?![\d:.])")
_ID_WITH_NO_NETWORK = re.compile(r"\.[A-Z0-9]{1,8}\.[A-Z0-9-]{0,2}\.[A-Z0-9]{1,3}([._].*)?")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path) -> bytes:
    """The content of a table or a document of the user's."""
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise InputError(f"{path} is larger than {MAX_TEXT_BYTES // 10**6} MB. Split it.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check the path.") from None


def read_text(path: Path) -> str:
    """The text of a file."""
    return decode(read_bytes(path))


def decode(content: bytes) -> str:
    """Text in UTF-8, UTF-16, UTF-32, GBK or Windows-1252, with plain line ends."""
    try:
        text = content.decode(_encoding(content))
    except UnicodeDecodeError:
        text = content.decode("gb18030" if _is_chinese(content) else "cp1252", errors="replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a\x00")


def _is_chinese(content: bytes) -> bool:
    """GBK writes its common characters as two high bytes. Windows-1252 has few such pairs, and those inside words."""
    text = content[:1_000_000].decode("gb18030", errors="replace").rstrip("\ufffd")
    foreign = re.sub(r"[\x00-\x7f]", "", text)
    common = len(foreign.encode("gb2312", errors="ignore")) // 2
    stands_alone = re.search(r"(?<![A-Za-z])[^\x00-\x7f]|[^\x00-\x7f](?![A-Za-z])", text)
    return "\ufffd" not in foreign and common > 0.8 * len(foreign) and stands_alone is not None


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content[1:4:2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if content[0:3:2] == b"\0\0" else "utf-8"


def to_seconds(time: Any, day_first: bool | None = None) -> float:
    """Seconds since 1970 of a date, a time or its spelling. A time with no zone is UTC.

    A date such as 01/02/2021 is refused unless `day_first` tells how to read it.
    """
    if isinstance(time, int | float):
        return float(time)
    if not isinstance(time, date):
        time = _parse_time(str(time).strip(), day_first)
    if not isinstance(time, datetime):
        time = datetime(time.year, time.month, time.day)
    return float((time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp())


def date_order(text: str) -> bool | None:
    """Whether the dates in a text have the day first, if some of them show that and none contradicts it."""
    dates = re.findall(r"(?<![\d./-])(\d\d?)[./-](\d\d?)[./-]\d{4}\b", text)
    day_first, month_first = (any(int(date[place]) > 12 for date in dates) for place in (0, 1))
    return day_first if day_first != month_first else None


def _parse_time(text: str, day_first: bool | None) -> datetime:
    if _MINUTES_AND_SECONDS.search(text):
        raise InputError(
            f"'{text[:80]}' has only minutes and seconds, as when a spreadsheet saves a time as mm:ss.0 and drops "
            "the hour. Give the cells the format hh:mm:ss.00 and save again, or give the workbook itself."
        )
    if ordinal := _DAY_OF_YEAR.fullmatch(text):
        day = datetime(int(ordinal[1]), 1, 1) + timedelta(int(ordinal[2]) - 1)
        if day.year == int(ordinal[1]):
            text = f"{day:%Y-%m-%d} {ordinal[3] or '00:00'}"
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        return _parse_spelling(text, day_first)


def _parse_spelling(text: str, day_first: bool | None) -> datetime:
    from dateutil.parser import UnknownTimezoneWarning, parse

    if re.search(r"(UTC|GMT)\s*[+-]0?[1-9]", text, re.IGNORECASE):  # POSIX reads that sign the other way round
        raise InputError(f"'{text}' has an unclear time zone. Give the time in UTC.")
    year_first = re.match(r"\d{4}", text) is not None
    # A date that depends on the defaults is incomplete, and one that depends on the order is ambiguous.
    guesses = [(datetime(2000, 1, 1), False), (datetime(2001, 3, 3), False), (None, not year_first)]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", UnknownTimezoneWarning)
            first, other_default, swapped = (parse(text, default=d, dayfirst=f) for d, f in guesses)
    except UnknownTimezoneWarning:
        raise InputError(f"'{text}' has an unclear time zone. Give the time in UTC.") from None
    except (ValueError, ArithmeticError):
        raise InputError(f"'{text[:80]}' is not a time. Write it as 2021-01-10T03:54:14.") from None
    if first != other_default or not re.search(r"\d{4}", text):
        raise InputError(f"'{text}' is not a whole date. Write it as 2021-01-10.")
    if first != swapped and day_first is None:
        raise InputError(f"'{text}' could be day first or month first. Write it as {first:%Y}-MM-DD.")
    return swapped if day_first else first


def iso_time(seconds: float) -> str:
    """Seconds since 1970 as UTC in ISO 8601, to the millisecond, with no zone."""
    return datetime.fromtimestamp(round(seconds, 3), UTC).replace(tzinfo=None).isoformat("T", "milliseconds")


def is_hidden(file_name: str) -> bool:
    """Whether it starts with a dot, other than as the id of a trace with no network does: .STA..BHZ.sac."""
    return file_name.startswith(".") and not _ID_WITH_NO_NETWORK.fullmatch(file_name)


def to_number(value: Any) -> float:
    """NaN for what is no number, such as a blank or a word for one."""
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def counted(count: int, noun: str) -> str:
    """As in "1 record" and "2,000 records"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(names: Sequence[str], most: int = 10) -> str:
    """As in "A, B" and "A, B, C and 40 more"."""
    shown = ", ".join(names[:most])
    return f"{shown} and {len(names) - most:,} more" if len(names) > most else shown
