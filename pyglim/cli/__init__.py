"""The `pyglim` command. Its modules import the science only inside the commands that run it."""

import io
import logging
import os
import signal
import sys
import time
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from pyglim import __version__, config, progress
from pyglim.cli import calibrate, ccp, db, db_import, demo, explore, hk, invert, plot, report, rf, split
from pyglim.errors import InputError, PyglimError, explaining_memory
from pyglim.parallel.launcher import is_first_rank
from pyglim.parallel.pool import interrupted
from pyglim.parallel.processes import ONE_THREAD, spare_the_collector


class _Commands(TyperGroup):
    """Typer's help shows a type beside every option that has no metavar, though a flag takes no value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        commands: list[Any] = [self]
        for command in commands:
            commands += getattr(command, "commands", {}).values()
            for parameter in command.get_params(ctx):
                if getattr(parameter, "is_flag", False):
                    parameter.metavar = ""
        return super().parse_args(ctx, args)


app = typer.Typer(cls=_Commands, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.add_typer(demo.commands)
app.add_typer(db.commands, name="db")
db.commands.add_typer(db_import.commands)
db.commands.add_typer(calibrate.commands)
app.add_typer(rf.commands, name="rf")
app.add_typer(hk.commands)
app.add_typer(split.commands)
app.add_typer(invert.commands)
app.add_typer(ccp.commands)
app.add_typer(plot.commands, name="plot")
app.add_typer(report.commands)
app.add_typer(explore.commands)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"pyglim {__version__}")
        raise typer.Exit


@app.callback()
def _pyglim(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Image the Earth's crust and mantle with receiver functions. Start with `pyglim demo`."""


def main() -> None:
    """Run a command. The exit status is 0 done, 1 failed, 2 bad usage or input, 3 work is left to retry."""
    for name, value in ONE_THREAD.items():
        os.environ.setdefault(name, value)
    spare_the_collector()
    config.with_manual = False  # commands have their own help
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a file's name may be in any encoding
    stopped_by = _catch_signals()
    progress.enabled = is_first_rank()
    warnings = logging.StreamHandler()
    warnings.setLevel(logging.WARNING)
    warnings.setFormatter(logging.Formatter("Warning: %(message)s"))
    logging.getLogger("pyglim").addHandler(warnings)
    columns = logging.getLogger("pyglim.columns")  # which columns of a table were used
    columns.setLevel(logging.INFO)
    columns.addHandler(logging.StreamHandler())
    try:
        with explaining_memory():
            app(prog_name="pyglim")
    except (PyglimError, OSError) as error:
        if is_first_rank():
            print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except Exception:
        if is_first_rank():
            raise
        sys.exit(1)
    except (SystemExit, KeyboardInterrupt):
        if not stopped_by:
            raise
        if is_first_rank():
            print("Interrupted. What was finished is kept: run the command again to go on.", file=sys.stderr)
        sys.exit(128 + stopped_by[0])


def _catch_signals() -> list[int]:
    """The first signal lets running tasks end, and a second ends the process at once. Returns a list that gets them."""
    caught: list[int] = []
    first = 0.0

    def interrupt(number: int, _: object) -> None:
        nonlocal first
        if not caught:
            caught.append(number)
            first = time.monotonic()
            interrupted.set()
            raise KeyboardInterrupt
        if time.monotonic() - first > 0.5:  # sooner, it is the same one, passed on by a launcher
            os._exit(128 + number)  # as safe as a kill

    def report_unraisable(event: "sys.UnraisableHookArgs") -> None:
        if event.exc_type is not KeyboardInterrupt:  # that often meets one of h5py's finalisers, and is raised again
            sys.__unraisablehook__(event)

    sys.unraisablehook = report_unraisable
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, interrupt)
    return caught
