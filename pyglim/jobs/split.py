"""`pyglim split`: the splitting of Ps at every station of a database."""

from pathlib import Path
from typing import Any

from pyglim.config.split import SplitSettings
from pyglim.jobs.query import Query
from pyglim.jobs.runner import run_method
from pyglim.parallel import Pool
from pyglim.station.splitting.estimate import SPLIT


def split(pool: Pool, query: Query, settings: SplitSettings, table: Path | None = None) -> dict[str, list[Any]]:
    """The columns of split.csv. With `table` they are written there, and the misfits beside it."""
    return run_method(pool, query, SPLIT, settings, table)
