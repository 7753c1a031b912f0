"""Write the manual's reference pages from the code. Run `make docs` after changing anything public."""

import inspect
import json
import re
import textwrap
from pathlib import Path

from typer.main import get_command

import pyglim
from pyglim.cli import app
from pyglim.config import download
from pyglim.config.ccp import CCPSettings
from pyglim.config.hk import HKSettings
from pyglim.config.invert import InvertSettings
from pyglim.config.recipe import PHASE_DEFAULTS, WEIGHTED_DEFAULTS, Recipe
from pyglim.config.selection import Selection
from pyglim.config.settings import Raw
from pyglim.config.split import SplitSettings
from pyglim.rf.reasons import MEANINGS

GENERATED = "<!-- Made by docs/reference.py from the code. Edit that, not this. -->"
TABLES = {
    "[events]": download.Events,
    "[stations]": download.Stations,
    "[download]": download.Download,
    "[providers.NAME]": download.Provider,
    "[raw]": Raw,
    "[recipes.NAME]": Recipe,
}
USUAL = {"quality": "weighted"}  # the field's own default is for recipes that name a setting of the ladder
OPTIONS = {
    "Selection": Selection,
    "H-κ": HKSettings,
    "Splitting": SplitSettings,
    "Inversion": InvertSettings,
    "CCP": CCPSettings,
}


def table(*rows):
    lines = ["| " + " | ".join(" ".join(str(cell).split()).replace("|", "\\|") for cell in row) + " |" for row in rows]
    return "\n".join([lines[0], "|---" * len(rows[0]) + "|", *lines[1:]])


def shown(value):
    return "" if value is None else f"`{json.dumps(value)}`"


def settings_table(model, leave_out=()):
    rows = [
        (f"`{name}`", "required" if field.is_required() else shown(USUAL.get(name, field.default)), field.description)
        for name, field in model.model_fields.items()
        if name not in leave_out
    ]
    return table(("Key", "Default", "Meaning"), *rows)


def settings_page():
    yield "# Settings"
    yield "The tables in brackets belong in a database's `pyglim.toml`. An unknown key is an error."
    for heading, model in TABLES.items():
        yield f"## `{heading}`"
        shares_limits = model is download.Provider
        yield inspect.getdoc(model) + " It also takes the limits of `[download]`." * shares_limits
        yield settings_table(model, download.Limits.model_fields if shares_limits else ())
    yield "### Defaults of the other phases"
    others = {phase: values for phase, values in PHASE_DEFAULTS.items() if values}
    rows = [
        (f"`{key}`", "; ".join(f"{', '.join(phases)}: {value}" for value, phases in by_value(others, key).items()))
        for key in Recipe.model_fields
        if by_value(others, key)
    ]
    yield table(("Key", "Default"), *rows)
    yield '### Defaults under `quality = "weighted"`'
    rows = [
        (f"`{key}`", *(shown(WEIGHTED_DEFAULTS[wave].get(key)) or "as above" for wave in "PS"))
        for key in Recipe.model_fields
        if by_value(WEIGHTED_DEFAULTS, key)
    ]
    yield table(("Key", "P, PP", "S, SKS, ScS"), *rows)
    for heading, model in OPTIONS.items():
        yield f"## {heading}"
        yield inspect.getdoc(model) + " Give them as `--select KEY=MIN..MAX`, or `select=`." * (model is Selection)
        yield settings_table(model)
    yield "## Outcomes"
    yield "`pyglim db status` counts records under these names."
    yield table(("Reason", "Meaning"), *((f"`{name}`", meaning) for name, meaning in MEANINGS.items()))


def by_value(phases, key):
    groups = {}
    for phase, values in phases.items():
        if key in values:
            groups.setdefault(shown(values[key]), []).append(phase)
    return groups


def commands(command=None, name="pyglim"):
    """Each command that does something, with its whole name."""
    command = command or get_command(app)
    if not hasattr(command, "commands"):
        yield name, command
    for word, child in getattr(command, "commands", {}).items():
        yield from commands(child, f"{name} {word}")


def option_row(parameter):
    if parameter.param_type_name == "argument":
        return f"`{(parameter.metavar or parameter.name).upper()}`", parameter.help or ""
    value = "" if parameter.is_flag else f" {parameter.metavar or parameter.name.upper()}"
    default = f" By default {parameter.default}." if parameter.show_default and parameter.default else ""
    return f"`{', '.join(parameter.opts)}{value}`", f"{parameter.help}{default}"


def commands_page():
    shared = {"db", "jobs", "recipe", "station", "select"}
    everything = dict(commands())
    common = {p.name: option_row(p) for p in everything["pyglim ccp"].params if p.name in shared}
    yield "# Commands"
    yield "Nothing prompts. The exit status is 0 done, 1 failed, 2 bad usage or input, 3 done with work left to retry."
    yield "## Shared options"
    yield table(("Option", "Meaning"), *common.values())
    for name, command in everything.items():
        own = [option_row(p) for p in command.params if option_row(p) not in common.values()]
        takes = [f"`--{p.name}`" for p in command.params if option_row(p) in common.values()]
        yield f"## `{name}`"
        yield inspect.cleandoc(command.help) + f" Takes {', '.join(takes)}." * bool(takes)
        if own:
            yield table(("Option", "Meaning"), *own)


def public():
    """Each public function, class and method, with its whole name."""
    for name in sorted(pyglim.__all__, key=str.lower):
        thing = getattr(pyglim, name)
        yield name, thing
        for member, value in vars(thing).items() if inspect.isclass(thing) else ():
            if not member.startswith("_"):
                yield f"{name}.{member}", value


def parameters(thing):
    if isinstance(thing, property) or (inspect.isclass(thing) and thing is not pyglim.Database):
        return None
    kept = (p.replace(annotation=p.empty) for p in inspect.signature(thing).parameters.values() if p.name != "self")
    return inspect.Signature(list(kept))


def markdown(docstring):
    """A Google-style docstring as Markdown."""
    for paragraph in docstring.split("\n\n"):
        heading, _, body = paragraph.partition(":\n")
        if heading in ("Args", "Attributes"):
            yield re.sub(r"(?m)^    (\*{0,2}\w+):", r"- `\1`:", body).replace("\n        ", "\n  ")
        elif heading == "Example":
            yield f"```pycon\n{textwrap.dedent(body)}\n```"
        elif heading == "Options":
            yield "[Settings](settings.md) explains the options."
        elif heading in ("Returns", "Raises", "References"):
            yield f"**{heading}** {inspect.cleandoc(body)}"
        else:
            yield paragraph


def api_page():
    yield "# Python API"
    yield "These names, the commands, the settings and the names in outputs are public. Every module is private."
    yield "The examples follow `import pyglim`, and use the database that `pyglim demo database` makes."
    for name, thing in public():
        yield f"{'###' if '.' in name else '##'} `{name}`"
        if (signature := parameters(thing)) is not None:
            yield f"```py\n{textwrap.fill(f'{name}{signature}', 110, subsequent_indent='    ')}\n```"
        yield from markdown(inspect.getdoc(thing))


def pages():
    writers = {"settings.md": settings_page, "commands.md": commands_page, "api.md": api_page}
    return {Path(__file__).with_name(name): "\n\n".join([GENERATED, *page()]) + "\n" for name, page in writers.items()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
