"""`pyglim demo`."""

from pathlib import Path
from typing import Annotated

import typer

from pyglim.cli.common import Jobs, folder_at, run, say
from pyglim.parallel import Pool
from pyglim.store.guard import check_output_folder

commands = typer.Typer()


@commands.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to make the database.")] = Path("pyglim-demo"),
    jobs: Jobs = None,
) -> None:
    """Run every stage on a synthetic array, and compare what is recovered with the truth."""

    def job(pool: Pool) -> list[str]:
        from pyglim.demo.figures import demo_figures
        from pyglim.demo.run import SECTION, demo, next_step

        check_output_folder(folder)
        for line in demo(pool, folder):
            say([line])
        return ["", *demo_figures(pool, folder_at(folder), SECTION), next_step(folder)]

    run(job, jobs)
