"""One record through each stage, from counts to receiver functions."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure, SubFigure

from pyglim.api.database import Database
from pyglim.api.record_stages import Stage, Stages, record_stages
from pyglim.config.recipe import Recipe
from pyglim.errors import InputError
from pyglim.plot.figure import add_legend, add_title, joined, panels
from pyglim.plot.wiggles import draw_wiggles
from pyglim.rf.reasons import ACCEPTED, MEANINGS
from pyglim.store.folder import Folder
from pyglim.text import iso_time

# Okabe and Ito's colours, which readers with any colour vision tell apart.
_WINDOWS = {"noise": "#999999", "signal": "#e69f00", "coda": "#009e73", "precursor": "#56b4e9"}


def plot_record(
    database: Database,
    station: str,
    event: Any = None,
    *,
    recipe: str = "P",
    reason: str | None = None,
    figure: Figure | SubFigure | None = None,
) -> Figure | SubFigure:
    """Draw one raw record through each stage that it reaches, with the windows and ratios that decide its fate.

    The record is processed anew with the present settings. Nothing is stored.

    Args:
        database: The database that holds the record.
        station: Its NET.STA.
        event: The origin time, within a minute, or its date if that day has one record. By default, the first.
        recipe: The recipe to apply.
        reason: Choose among the records that had this outcome, such as "low_snr" or "accepted".
        figure: An empty figure or subfigure to draw in. By default, a new one.

    Returns:
        The figure.

    Example:
        >>> db = pyglim.Database("database")
        >>> figure = pyglim.plot_record(db, "XA.S05", reason="accepted")
    """
    if not isinstance(database, Database):
        raise InputError("A record is drawn from its database. Open that with `pyglim.Database(path)`.")
    if not isinstance(station, str):
        raise InputError(f"`station` takes a name such as IU.HRV, not {station!r}.")
    record = record_stages(Folder.at(database.path), station, event, recipe, reason)
    figure = panels(figure, 8.5, 1.3 + 2 * len(record.stages))
    axes = figure.subplots(len(record.stages), squeeze=False)[:, 0]
    onset = f"{record.recipe.phase} (s)" if np.isfinite(record.outcome["onset"]) else "the record's start (s)"
    span = record.stages.get("filtered", record.stages["raw"]).times[0][[0, -1]]
    for ax, (name, stage) in zip(axes, record.stages.items(), strict=True):
        _draw_stage(ax, stage, filled=name == "rf")
        ax.set_label(name)
        if name == "rf":
            ax.set(xlim=np.clip((-5, 40), *stage.times[0][[0, -1]]))
        else:
            ax.set(xlim=span)
        ax.set_xlabel(f"Time {'before' if name == 'rf' and record.recipe.shear else 'after'} {onset}")
        if name == "filtered":
            _mark_windows(ax, record)
    figure.suptitle(_heading(record), fontsize="medium", parse_math=False)
    return figure


def _draw_stage(ax: Any, stage: Stage, filled: bool) -> None:
    """Traces one above another on one scale, which the right axis gives."""
    peak = max(np.abs(trace[np.isfinite(trace)]).max(initial=0) for trace in stage.traces) or 1.0
    offsets = -1.3 * np.arange(len(stage.traces))
    if filled:
        draw_wiggles(ax, stage.times[0], np.array(stage.traces) / peak, offsets)
    else:
        for times, trace, offset in zip(stage.times, stage.traces, offsets, strict=True):
            ax.plot(times, offset + trace / peak, color="0.1", linewidth=0.6, gid="trace")
    ax.axvline(0, color="0.4", linewidth=0.5, zorder=0.8)
    ax.set_ylim(offsets[-1] - 1.1, 1.1)
    ax.set_yticks(offsets, stage.names, parse_math=False)
    scale = ax.secondary_yaxis("right")
    mark = max(step * 10 ** np.floor(np.log10(peak)) for step in (1, 2, 5) if step <= 10 ** (np.log10(peak) % 1))
    scale.set_yticks([0, mark / peak], ["0", f"{mark:g}"], fontsize="small")
    scale.set_ylabel(stage.unit, fontsize="small")
    add_title(ax, stage.title)


def _mark_windows(ax: Any, record: Stages) -> None:
    recipe = record.recipe
    names = [] if recipe.quality == "none" else ["noise", "signal"]
    if recipe.quality == "ladder":
        names += ["coda", "precursor"] if recipe.shear else ["coda"]
    handles = []
    for name in names:
        style = {"color": _WINDOWS[name], "alpha": 0.25, "linewidth": 0, "zorder": 0.5, "gid": name}
        handles.append(ax.axvspan(*getattr(recipe, f"{name}_window"), label=name.capitalize(), **style))
    add_legend(ax, handles, below=28)
    ax.set_title(_ratios(record.outcome, recipe), loc="right", fontsize="small")


def _ratios(outcome: Any, recipe: Recipe) -> str:
    """Each ratio that is checked, beside what it must be."""
    checks = [
        ("Z signal/noise", "snr_vertical", ">", recipe.min_snr_vertical),
        ("R signal/noise", "snr_radial", ">", recipe.min_snr_radial),
        ("R coda/signal", "coda_ratio", "≤", recipe.max_coda_ratio),
        ("precursors Z/R", "precursor_ratio", ">", recipe.min_precursor_ratio if recipe.shear else 0),
    ][: {"ladder": 4, "weighted": 2, "vertical": 1}.get(recipe.quality, 0)]
    texts = [f"{name} {outcome[key]:.3g} (needs {sign} {limit:g})" for name, key, sign, limit in checks if limit]
    return joined(", ".join(texts[:2]), ", ".join(texts[2:]), by="\n")


def _heading(record: Stages) -> str:
    outcome = record.outcome
    facts = {"magnitude": "M {:.1f}", "event_depth": "{:.0f} km deep", "distance": "distance {:.1f}°"}
    facts["back_azimuth"] = "back-azimuth {:.0f}°"
    known = [text.format(outcome[name]) for name, text in facts.items() if np.isfinite(outcome[name])]
    reason = outcome["reason"]
    if reason != ACCEPTED:
        fate = joined(f"Rejected ({reason})", MEANINGS.get(reason, ""))
    elif record.recipe.quality == "weighted":
        fate = f"Accepted, with a weight of {outcome['weight']:.2g}"
    else:
        fate = "Accepted"
    return f"{record.station}: {', '.join([iso_time(outcome['event_time'])[:19], *known])}\n{fate}"
