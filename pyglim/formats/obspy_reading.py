"""Call one of ObsPy's readers of metadata, and keep what it warns of."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from pyglim.text import counted

log = logging.getLogger(__name__)

_MOST_WARNINGS = 10


@contextmanager
def passing_on_warnings(name: str) -> Iterator[None]:
    """ObsPy warns where it leaves something out. If the reading succeeds, log that under the file's name."""
    from obspy.core.util.deprecation_helpers import ObsPyDeprecationWarning

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("ignore", ObsPyDeprecationWarning)
        yield
    messages = list(dict.fromkeys(_gist(str(warning.message)) for warning in caught))
    for message in messages[:_MOST_WARNINGS]:
        log.warning("%s: ObsPy says: %s", name, message)
    if len(messages) > _MOST_WARNINGS:
        log.warning("%s: ObsPy gave %s.", name, counted(len(messages) - _MOST_WARNINGS, "more warning"))


def _gist(message: str) -> str:
    """Some warnings hold a whole traceback."""
    lines = message.strip().splitlines() or [""]
    return " ".join(dict.fromkeys([lines[0].strip(), lines[-1].strip()]))[:300]
