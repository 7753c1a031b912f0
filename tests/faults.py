"""The ways in which real services fail, to inject into a loopback server."""

import random
import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from email.utils import formatdate

from pyglim.demo.loopback.wire import Answer, Tamper, status

_RECORD_BYTES = 512
_PAGE = b"<!DOCTYPE html>\n<html><body><h1>Down for maintenance</h1></body></html>\n"


def _always(answer: Answer) -> Callable[[Answer], Answer]:
    return lambda _: answer


def _anywhere(answer: Answer) -> int:
    return len(answer.body) // 2 | 1


def _between_records(answer: Answer) -> int:
    """At the end of a record if the body has miniSEED 2, and a different one each time."""
    return random.randrange(len(answer.body) // _RECORD_BYTES or 1) * _RECORD_BYTES


FAULTS: dict[str, Callable[[Answer], Answer]] = {
    **{str(code): _always(status(code)) for code in (204, 400, 401, 403, 404, 410, 413, 429, 500, 502, 503, 504)},
    "429 with seconds": _always(status(429, Retry_After="0")),
    "503 with a date": lambda _: status(503, Retry_After=formatdate(time.time(), usegmt=True)),
    "reset": _always(Answer(mishap="reset")),
    "stall": _always(Answer(mishap="stall")),
    "html": _always(Answer(200, _PAGE, {"Content-Type": "text/html"})),
    "stall in the body": lambda answer: replace(answer, cut=_anywhere(answer), mishap="stall"),
    "cut": lambda answer: replace(answer, cut=_anywhere(answer)),
    "cut between records": lambda answer: replace(answer, cut=_between_records(answer)),
    "cut chunks": lambda answer: replace(answer, cut=_between_records(answer), framing="chunked"),
    "cut with no length": lambda answer: replace(answer, cut=_between_records(answer), framing="close"),
}


def at_random(names: Iterable[str], share: float = 1 / 3, seed: int = 0) -> Tamper:
    """Answer a share of all requests with one of these FAULTS."""
    dice, faults = random.Random(seed), [FAULTS[name] for name in names]
    return lambda _, answer: dice.choice(faults)(answer) if dice.random() < share else answer
