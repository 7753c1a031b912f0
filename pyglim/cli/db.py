"""`pyglim db`: make, update and inspect a database."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pyglim import parallel
from pyglim.cli.common import Db, Jobs, Select, Stations, folder_at, option, query_of, run, run_change, say
from pyglim.errors import InputError

if TYPE_CHECKING:
    from pyglim.jobs.maintenance.stock import Findings
    from pyglim.store.folder import Folder

commands = typer.Typer(no_args_is_help=True, help="Make, fill and inspect a database.")


@commands.command()
def init(db: Db = None) -> None:
    """Make an empty database, with a commented pyglim.toml."""
    folder = folder_at(db)

    def job(_: object) -> Iterator[str]:
        if folder.create():
            yield f"Made {folder.root}. Edit {folder.settings_file}, then run `pyglim db update` or `pyglim db import`."
        else:
            yield f"{folder.root} is a database already, and is unchanged."

    run(job)


@commands.command()
def update(
    db: Db = None,
    offline: Annotated[bool, option("Fetch nothing; only process.", "--offline")] = False,
    dry_run: Annotated[
        bool, option("Say what each centre would be asked for, and change nothing.", "--dry-run")
    ] = False,
    recheck: Annotated[
        bool,
        option("Ask again for records that centres lacked, denied or refused, and for all responses.", "--recheck"),
    ] = False,
    jobs: Jobs = None,
) -> None:
    """Fetch what is new, and process what is new or stale."""
    from pyglim.jobs import update as workflow

    if offline and recheck:
        raise InputError("--recheck asks the data centres, which --offline forbids. Leave one of them out.")
    if not dry_run:
        run_change(lambda pool: workflow.update(pool, folder_at(db), offline=offline, recheck=recheck), jobs)
        return
    account = parallel.run(lambda _: workflow.dry_run(folder_at(db), offline=offline, recheck=recheck), 1)
    say([*account.notes, *account.unfinished])
    raise typer.Exit(3 if account.unfinished else 0)


@commands.command()
def status(
    db: Db = None, station: Stations = None, as_json: Annotated[bool, option("Print JSON.", "--json")] = False
) -> None:
    """Count what the database holds, and what became of every record. For one station, list them."""
    from pyglim.jobs.status import status, status_lines

    def job(_: object) -> list[str]:
        counts = status(folder_at(db), station or ())
        return [json.dumps(counts, indent=2)] if as_json else status_lines(counts)

    run(job)


@commands.command()
def export(
    target: Annotated[
        Path | None,
        typer.Argument(metavar="[PATH]", help="The folder to write in, or one .h5 file.", show_default=False),
    ] = None,
    format_name: Annotated[
        str, typer.Option("--format", metavar="NAME", help="asdf; or mseed, with StationXML and QuakeML.")
    ] = "asdf",
    output: Annotated[Path | None, option("The same as PATH.", "-o", "--output", metavar="PATH")] = None,
    recipe: Annotated[
        str | None, option("Only the records of this recipe's phase. By default, all.", "--recipe", metavar="NAME")
    ] = None,
    db: Db = None,
    station: Stations = None,
    select: Select = None,
    jobs: Jobs = None,
) -> None:
    """Write the raw records with their metadata and events, for other programs or another database."""
    from pyglim.jobs.exporting.raw import export_raw, raw_readers
    from pyglim.text import counted

    if (path := target or output) is None or (target and output):
        raise InputError("Name one place to write, as in `pyglim db export FOLDER`.")

    def job(pool: parallel.Pool) -> list[str]:
        count = export_raw(pool, raw_readers(query_of(db, "P", station, select), recipe), path, format_name)
        return [f"Wrote {counted(count, 'raw record')} to {path}"]

    run(job, jobs)


@commands.command()
def restore(
    number: Annotated[
        int | None,
        typer.Argument(help="A set in replaced/. By default, the newest not yet restored.", show_default=False),
    ] = None,
    db: Db = None,
    station: Stations = None,
    jobs: Jobs = None,
) -> None:
    """Put back the raw records that an import replaced, and process them. Those that give way are kept in turn."""
    from pyglim.jobs.maintenance.restore import restore

    run_change(lambda pool: restore(pool, folder_at(db), number, station or ["*"]), jobs)


@commands.command()
def verify(db: Db = None, jobs: Jobs = None) -> None:
    """Check every file and the index. Damaged files are set aside for the next update to replace."""
    from pyglim.jobs.maintenance.verify import verify

    _maintain(verify, db, jobs)


@commands.command()
def reindex(db: Db = None, jobs: Jobs = None) -> None:
    """Build the index again from the files."""
    from pyglim.jobs.maintenance.reindex import reindex

    _maintain(reindex, db, jobs)


@commands.command()
def compact(db: Db = None, jobs: Jobs = None) -> None:
    """Merge each station's files into one for each stage, and shrink the index."""
    from pyglim.jobs.maintenance.compact import compact

    _maintain(compact, db, jobs)


def _maintain(job: "Callable[[parallel.Pool, Folder], Findings]", db: Path | None, jobs: int | None) -> None:
    findings = parallel.run(lambda pool: job(pool, folder_at(db)), jobs)
    say([*findings.damage, findings.summary])
    raise typer.Exit(1 if findings.damage else 0)
