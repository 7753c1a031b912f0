"""What a CCP stack would take of memory and of work, and the refusal of one that is out of all proportion."""

import logging

import numpy as np

from pyglim.arrays import Floats
from pyglim.ccp.bins import BLOCK, Sites, estimated_bins
from pyglim.ccp.stack import bytes_per_cell
from pyglim.config.ccp import CCPSettings
from pyglim.errors import InputError
from pyglim.resources import MOST_JOB_STEPS, STEPS_PER_SECOND, check_memory, check_work, duration

log = logging.getLogger(__name__)

MOST_BINS = 10_000_000
_MOST_BLOCK_BYTES = 4e9
_MOST_SPACINGS = 200  # in a radius: each sample then goes to 100,000 bins, which all hold the same
_LONG_STEPS = 600 * STEPS_PER_SECOND
_BINS_IN_UNIT_DISC = 2.5  # within one spacing of a point
# Fitted to stacks of a real array: a sample in a bin, and each draw of it; a stored cell, and each draw of it.
_SAMPLE_STEPS, _CELL_STEPS = (10.0, 0.8), (125.0, 20.0)


def check_block(settings: CCPSettings, depths: int) -> None:
    """Refuse depths and draws with which even the smallest tile is too large."""
    check_memory(
        BLOCK * depths * bytes_per_cell(settings),
        f"A stack of {depths:,} depths and {settings.bootstrap:,} draws",
        "Raise --depth-step, or lower --max-depth or --bootstrap.",
        _MOST_BLOCK_BYTES,
    )


def steps(settings: CCPSettings, sites: Sites, radii: Floats, bins: float) -> float:
    """The work of a stack into so many bins."""
    assert settings.spacing
    samples = float(sites.rfs.sum()) * _BINS_IN_UNIT_DISC * np.sum((radii / settings.spacing) ** 2)
    draws = settings.bootstrap
    return samples * _with_draws(_SAMPLE_STEPS, draws) + bins * len(radii) * _with_draws(_CELL_STEPS, draws)


def _with_draws(parts: tuple[float, float], draws: int) -> float:
    return parts[0] + draws * parts[1]


def check_bins(settings: CCPSettings, sites: Sites, radii: Floats, workers: int) -> None:
    """Refuse bins that are too many, that overlap too much, or that these workers would not finish in a day."""
    spacing, draws = settings.spacing, settings.bootstrap
    assert spacing
    # Stations' caps may overlap, so this is an upper bound; only a large one is worth a closer look.
    count = 10 / np.radians(spacing) ** 2 * np.sum(np.sin(np.radians(sites.reach.clip(max=180)) / 2) ** 2)
    if count > MOST_BINS or count * len(radii) * _with_draws(_CELL_STEPS, draws) > _LONG_STEPS / 10:
        count = estimated_bins(sites, spacing)
    if count > MOST_BINS:
        size = count * len(radii) * (12 + 4 * draws)
        raise InputError(
            f"A spacing of {spacing:g}° needs about {count:.2g} bins and {size / 1e9:,.0f} GB, and "
            f"the most is {MOST_BINS:,} bins. Use a --spacing of {1.05 * spacing * np.sqrt(count / MOST_BINS):.2g} "
            "or more, fewer stations, or a smaller --max-depth."
        )
    if radii.max() > _MOST_SPACINGS * spacing:
        raise InputError(
            f"A radius of {radii.max():.3g}° is {radii.max() / spacing:,.0f} times the spacing of {spacing:g}°, and "
            f"the most is {_MOST_SPACINGS}. Both are in degrees. Raise --spacing, or lower --radius or --fresnel."
        )
    each = steps(settings, sites, radii, count) / workers
    remedy = "For less, raise --spacing or --depth-step, lower --radius, --max-depth or --bootstrap, or use more CPUs."
    check_work(each, f"A stack of about {count:.2g} bins", remedy, MOST_JOB_STEPS)
    if each > _LONG_STEPS:
        log.warning("This stack of about %.2g bins may take %s. %s", count, duration(each), remedy)
