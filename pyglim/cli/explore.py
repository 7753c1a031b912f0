"""`pyglim explore`."""

import signal
from typing import Annotated

import typer

from pyglim.cli.common import Db, RecipeName, Select, Stations, option, query_of

commands = typer.Typer()


@commands.command()
def explore(
    no_browser: Annotated[bool, option("Only print the address.", "--no-browser")] = False,
    port: Annotated[int | None, option("The port on 127.0.0.1. By default a free one.", metavar="N")] = None,
    db: Db = None,
    recipe: RecipeName = "P",
    station: Stations = None,
    select: Select = None,
) -> None:
    """Open a page on which to draw sections through the volumes, and to look at stations and reject their RFs."""
    from pyglim.explore import server

    # These are this command's proper end, and no interruption. SIGHUP comes when an SSH connection drops.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    server.explore(query_of(db, recipe, station, select), port, browser=not no_browser, wait=True)
