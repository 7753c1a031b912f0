"""`pyglim plot`."""

import typer

from pyglim.cli.plot import database, results, split, vs

commands = typer.Typer(no_args_is_help=True, help="Draw figures, as PNG, PDF or SVG.")
commands.add_typer(results.commands)
commands.add_typer(vs.commands)
commands.add_typer(database.commands)
commands.add_typer(split.commands)
