"""`pyglim db calibrate`."""

from typing import Annotated

import typer

from pyglim.cli.common import Db, Jobs, Stations, folder_at, option, run
from pyglim.parallel import Pool

commands = typer.Typer()


@commands.command()
def calibrate(
    db: Db = None,
    station: Stations = None,
    dry_run: Annotated[bool, option("Say what would be corrected, and write nothing.", "--dry-run")] = False,
    jobs: Jobs = None,
) -> None:
    """Measure the sensors' orientations on P waves, and write those that are wrong to corrections.csv.

    If a recipe rotates to P-SV-SH, surface velocities are measured too. Your own rows are kept, and win.
    """

    def job(pool: Pool) -> list[str]:
        from pyglim.jobs.calibrate import calibrate

        return calibrate(pool, folder_at(db), station or ["*"], dry_run=dry_run).lines()

    run(job, jobs)
