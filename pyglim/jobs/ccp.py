"""`pyglim ccp`: stack a database into a volume.

Workers take tiles of bins, not stations. A tile's sums are then final where they are made: nothing is
merged, no rank holds the volume, and rank 0 only writes bytes.
"""

import json
import logging
import math
import operator
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pyglim import __version__, progress
from pyglim.arrays import Floats, Integers, Mask, Table, batches
from pyglim.cache import is_first_time
from pyglim.ccp import bin_size, bins, cost, first_use
from pyglim.ccp import sample as ccp_sample
from pyglim.ccp.stack import TileStack, bytes_per_cell, bytes_per_ray, depth_axis, fresnel_zone, ray_reach, within
from pyglim.config.ccp import CCPSettings
from pyglim.config.recipe import is_shear
from pyglim.earth.columns import fastest
from pyglim.earth.models3d import Model3D
from pyglim.earth.rays import Model, Shells, reference_of
from pyglim.earth.sphere import to_vectors
from pyglim.errors import InputError
from pyglim.formats import ccp as volume_file
from pyglim.formats.models import load_with_profiles, model_files
from pyglim.jobs.ccp_sites import SiteModel, site_models
from pyglim.jobs.provenance import settle, ways_as_text
from pyglim.jobs.query import Query, StationReader, read_in_turn
from pyglim.parallel import Pool
from pyglim.resources import STEPS_PER_SECOND
from pyglim.rf.records import RFs
from pyglim.store.atomic import output_file, temporary_beside
from pyglim.store.guard import check_output
from pyglim.store.summary import RFSet
from pyglim.text import counted, some_of

log = logging.getLogger(__name__)

_TILE_BYTES = 200_000_000  # for the sums of its open bins. Its packed results may take half as much
_STORED_BYTES = 16  # of a packed cell, at most
_FEW_RFS = 4000
_QUICK_STEPS = 3 * STEPS_PER_SECOND  # with less work, other processes would hardly have started when it is done
_COVERING_RADIUS = 0.79  # of the spacing: the least that leaves next to none of the lattice's sphere uncovered
_AS_BEFORE = (
    "These bins ignore the fold, so that this recipe's stacks stay as they were. For wider ones give --radius, "
    'or set quality = "weighted" in the recipe and run `pyglim db update`.'
)


@dataclass(frozen=True, eq=False)
class _Job:
    """What all tiles share."""

    settings: CCPSettings
    model: Model
    model_file: Path | None  # holds a 3-D model's values, which the ranks of a node then share
    depth: Floats
    radii: Floats
    sharing: Floats
    bins: int
    most_waiting: int  # rays
    most_open: int  # bins


@dataclass(frozen=True, eq=False)
class _Task:
    job: _Job
    first_bin: int
    vectors: Floats
    stations: list[StationReader]
    reach: Floats  # of each
    models: list[SiteModel]
    needs: Integers  # how many of the stations each block of bins waits for


@dataclass(frozen=True, eq=False)
class _Stacked:
    chunks: list[volume_file.Chunk]
    rfs: dict[str, tuple[int, int]]  # by station: those that were selected and can be placed, and those that cannot
    ways: set[str]  # in which they were made
    hits: int
    hits_outside: int
    lit_bins: int


class _Sample(NamedTuple):
    """The RFs of a few groups of neighbouring stations."""

    groups: list[list[RFs]]
    fold_per_rf: float  # the selected weight for each RF that the index counts

    @property
    def table(self) -> Table:
        return np.concatenate([rfs.table for group in self.groups for rfs in group])


class Summary(NamedTuple):
    """What there is to say of a stack."""

    notes: list[str]  # what was chosen or assumed for the user
    lines: list[str]  # those, and what was done


def ccp(pool: Pool, query: Query, settings: CCPSettings, output: Path) -> Summary:
    """Write the volume."""
    query = replace(query, equal_weights=query.equal_weights or settings.equal_weights)
    cover = settings.cover.expanduser() if settings.cover else None
    check_output(output, [*query.inputs(), *model_files(settings.model, settings.reference), cover], streams=False)
    readers = _placed(query.readers())
    phase = readers[0].summary.phase
    if settings.multiples and is_shear(phase):
        raise InputError(f"Multiples are stacked for P only, and recipe {query.recipe} has the phase {phase}.")
    model, profiles, notes = load_with_profiles(settings.model, settings.reference, keep_ratio=settings.keep_ratio)
    sets = dict(
        zip(RFSet._fields, map(np.array, zip(*(reader.summary for reader in readers), strict=True)), strict=True)
    )
    depth = depth_axis(settings, sets["top"].min())
    cost.check_block(settings, len(depth))
    if pool.size > 1 and is_first_time(f"ccp-{__version__}"):
        list(pool.map(operator.call, first_use.SHARES))
    reach = ray_reach(model, phase, settings.max_depth, sets["max_slowness"])
    own = site_models(pool, readers, profiles, cover, model.name, notes)
    if columns := [one.column for one in own.values() if one.column]:
        quickest = fastest(columns, model.fastest() if isinstance(model, Model3D) else model)
        reach = np.maximum(reach, ray_reach(quickest, phase, settings.max_depth, sets["max_slowness"]))
    sites = bins.Sites(sets["latitude"], sets["longitude"], reach + sets["spread"], sets["rfs"])
    sample = _read_sample(readers, sites, own)
    if settings.spacing or settings.radius or query.keeps_format_1() or not sample.groups:
        settings = _with_bin_size(settings, sites, notes)
        radii = np.full(len(depth), settings.radius)
    else:
        chosen = bin_size.choose(sites, sample.table, sample.fold_per_rf * sites.rfs, model, phase, depth)
        settings = settings.model_copy(update={"spacing": chosen.spacing, "radius": float(chosen.radii[0])})
        radii = chosen.radii
        notes.append(f"{chosen.reason} Set others with --spacing and --radius.")
    assert settings.spacing and settings.radius
    if settings.fresnel:
        radii = np.maximum(radii, fresnel_zone(settings.fresnel, model, phase, depth))
    sharing = ccp_sample.shared_noise(sample.groups, settings, Shells.of(reference_of(model), depth), settings.radius)
    sites = sites._replace(reach=sites.reach + radii.max())
    cost.check_bins(settings, sites, radii, pool.size)
    latitude, longitude = _lattice(sites, settings.spacing)
    vectors = to_vectors(latitude, longitude)
    most_open = max(_TILE_BYTES // (len(depth) * bytes_per_cell(settings)), bins.BLOCK)
    tiles, most_waiting = _tiles(sites, vectors, settings, radii, most_open, pool)

    coordinates = {"latitude": latitude, "longitude": longitude, "depth": depth, "station": sets["station"].tolist()}
    coordinates |= {"station_latitude": sets["latitude"], "station_longitude": sets["longitude"]}
    coordinates["station_elevation"] = 0.0 - 1000 * sets["top"]
    attributes = _attributes(query, settings, phase)
    if profiles or cover:
        coordinates["station_model"] = [one.description for one in own.values()]
        attributes |= ({"reference": model.name} if profiles else {}) | ({"cover": cover.name} if cover else {})
    with (
        output_file(output) as temporary,
        _shared(model, output) as (light_model, model_file),
        volume_file.creating(temporary, coordinates, settings.bootstrap, attributes) as file,
    ):
        job = _Job(settings, light_model, model_file, depth, radii, sharing, len(vectors), most_waiting, most_open)
        tasks = (_task(job, tile, vectors, readers, reach, own) for tile in tiles)
        total = _write_all(file, progress.track(pool.map(_stack_tile, tasks), len(tiles), "Stacking tiles"))
        placed, unplaced = np.array([(0, 0), *total.rfs.values()]).T
        if unplaced.any():
            problem = f"{counted(unplaced.sum(), 'receiver function')} came with no back-azimuth or position"
            if not placed.any():
                raise InputError(f"{problem}. Import them again, with those in their headers.")
            log.warning("%s, and the stack leaves them out.", problem)
        if total.rfs and not placed.any():
            raise query.nothing_selected()
        if not total.hits:
            raise InputError("No ray passed a bin. Raise --radius, or choose depths that the RFs reach.")
        made = {"ccp": settings.model_dump(mode="json", exclude=set() if cover else {"cover"})}
        made["recipe"] = settle(total.ways, query.recipe)
        chosen_by = {"select": query.selection.ranges(), "stations": list(query.patterns)}
        file.attributes["settings"] = json.dumps(made | chosen_by)
        file.attributes["receiver_functions"] = placed.sum()
        file.attributes["widest_radius"] = radii.max()
        if isinstance(model, Model3D):
            file.attributes["share_outside_model"] = share = total.hits_outside / total.hits
            notes.append(
                f"{share:.1%} of the stacked samples lie outside {model.name}, and used {reference_of(model).name}."
            )
    if placed.astype(bool).sum() == 1:
        notes.append("With one station, the errors and the flags of picks miss noise that all its RFs have in common.")
    elif placed.max() == 1 and len(np.unique(sample.table["event"])) == 1:
        notes.append("With one earthquake, the errors and the flags of picks miss noise that its source gives all RFs.")
    stacked = f"{counted(placed.sum(), 'receiver function')} from {counted(placed.astype(bool).sum(), 'station')}"
    extent = f"{total.lit_bins:,} of {counted(len(vectors), 'bin')}, from {depth[0]:g} to {depth[-1]:g} km"
    return Summary(notes, [*notes, f"Stacked {stacked} into {extent}.", f"Wrote {output}"])


def _task(
    job: _Job, tile: bins.Tile, vectors: Floats, readers: list[StationReader], reach: Floats, own: dict[str, SiteModel]
) -> _Task:
    near = [readers[i] for i in tile.stations]
    models = [own[reader.station] for reader in near]
    return _Task(job, tile.bins.start, vectors[tile.bins], near, reach[tile.stations], models, tile.needs)


def _placed(readers: list[StationReader]) -> list[StationReader]:
    """Imported RFs may come with no position."""
    if lost := [reader.station for reader in readers if math.isnan(reader.summary.latitude)]:
        problem = f"The position of {some_of(lost, 5)} is unknown"
        if len(lost) == len(readers):
            raise InputError(f"{problem}. Import those RFs again, with it in their headers.")
        log.warning("%s, so the stack leaves out %s.", problem, counted(len(lost), "station"))
    return [reader for reader in readers if not math.isnan(reader.summary.latitude)]


def _can_be_placed(rfs: RFs) -> Mask:
    return np.isfinite(rfs.table["station_latitude"] + rfs.table["back_azimuth"])


def _read_sample(readers: list[StationReader], sites: bins.Sites, own: dict[str, SiteModel]) -> _Sample:
    """Where the selection leaves the sampled stations nothing, others are read until one has RFs."""
    planned = ccp_sample.neighbour_groups(sites)
    others = np.setdiff1d(np.arange(len(readers)), np.concatenate(planned))[:, None]
    groups: list[list[RFs]] = []
    weight, counted_rfs = 0.0, 0
    for number, members in enumerate(chain(planned, others)):
        if groups and number >= len(planned):
            break
        group = []
        for i in members:
            rfs = readers[i].read()
            rfs = rfs.take(_can_be_placed(rfs))
            weight, counted_rfs = weight + float(rfs.table["weight"].sum()), counted_rfs + sites.rfs[i]
            if len(rfs):
                group.append(own[readers[i].station].prepared(ccp_sample.thinned(rfs)))
        if group:
            groups.append(group)
    return _Sample(groups, weight / counted_rfs)


def _with_bin_size(settings: CCPSettings, sites: bins.Sites, notes: list[str]) -> CCPSettings:
    spacing = settings.spacing
    if spacing is None:
        spacing, reason = bins.default_spacing(sites)
        if settings.radius and settings.radius < _COVERING_RADIUS * spacing:
            spacing, reason = float(f"{settings.radius / bins.DEFAULT_RADIUS:.2g}"), "it suits the radius"
        notes.append(f"The bin spacing is {spacing:g}°: {reason}. Set another with --spacing.")
        if settings.radius is None:
            notes.append(_AS_BEFORE)
    radius = settings.radius or spacing * bins.DEFAULT_RADIUS
    if radius < _COVERING_RADIUS * spacing:
        log.warning(
            "A radius under %.3g° leaves gaps between bins, and samples there are lost.", _COVERING_RADIUS * spacing
        )
    return settings.model_copy(update={"spacing": spacing, "radius": radius})


def _lattice(sites: bins.Sites, spacing: float) -> tuple[Floats, Floats]:
    latitude, longitude = bins.find_bins(sites, spacing)
    if not len(latitude):
        raise InputError("No bin lies in reach of a station. Raise --radius, or lower --spacing.")
    return latitude, longitude


def _tiles(
    sites: bins.Sites, vectors: Floats, settings: CCPSettings, radii: Floats, most_open: int, pool: Pool
) -> tuple[list[bins.Tile], int]:
    """The tiles, and how many rays may wait in one. Few RFs take less memory than their bins' sums would, so they all
    wait, and go to one block of bins after another."""
    rfs, depths = int(sites.rfs.sum()), len(radii)
    most_bins = _TILE_BYTES // 2 // (depths * (_STORED_BYTES + 4 * settings.bootstrap))
    if rfs > _FEW_RFS or rfs * bytes_per_ray(depths) > _TILE_BYTES / 4:
        return bins.make_tiles(sites, vectors, most_bins, most_open, pool.size), TileStack.most_waiting
    is_quick = not pool.is_wanted and cost.steps(settings, sites, radii, len(vectors)) < _QUICK_STEPS
    tiles = bins.make_tiles(sites, vectors, most_bins, most_bins, 1 if is_quick else pool.size)
    return [replace(tile, needs=np.full_like(tile.needs, len(tile.stations))) for tile in tiles], rfs


def _attributes(query: Query, settings: CCPSettings, phase: str) -> dict[str, Any]:
    return {
        "title": "Common-conversion-point stack of receiver functions",
        "recipe": query.recipe,
        "phase": phase,
        "model": Path(settings.model).name,
        "spacing": settings.spacing,
        "radius": settings.radius,
    }


@contextmanager
def _shared(model: Model, output: Path) -> Iterator[tuple[Model, Path | None]]:
    """The model without its 3-D values, and a file of them beside the output, which every rank can see."""
    if not isinstance(model, Model3D):
        yield model, None
        return
    with temporary_beside(output) as path:
        with path.open("wb") as file:
            np.save(file, np.ascontiguousarray(model.values, np.float32))
        yield replace(model, values=np.empty(0)), path


def _write_all(file: volume_file.VolumeFile, results: Iterator[_Stacked]) -> _Stacked:
    rfs, ways, counts = {}, set(), np.zeros(3, np.int64)
    for result in results:
        file.write(result.chunks)
        rfs.update(result.rfs)
        ways |= result.ways
        counts += result.hits, result.hits_outside, result.lit_bins
    return _Stacked([], rfs, ways, *counts.tolist())


def _lone_bins(task: _Task) -> Mask:
    stations = np.zeros(len(task.vectors), int)
    for reader, reach in zip(task.stations, task.reach, strict=True):
        site = reader.summary
        stations += within(task.vectors, (site.latitude, site.longitude), reach + site.spread + task.job.radii.max())
    return stations < 2


def _stack_tile(task: _Task) -> _Stacked:
    job, model = task.job, task.job.model
    if job.model_file:
        model = replace(model, values=np.load(job.model_file, mmap_mode="r"))  # type: ignore[call-arg]
    limits = job.most_waiting, min(job.most_open, len(task.vectors))
    shells = Shells.of(model, job.depth)
    stack = TileStack(job.settings, shells, job.radii, task.vectors, job.sharing, _lone_bins(task), *limits)
    blocks = batches(len(task.vectors), bins.BLOCK)
    counts, ways, chunks, hits, lit = {}, set(), [], 0, 0
    unread = read_in_turn(task.stations)
    for added in range(len(task.stations) + 1):
        if added:
            reader, reach, own = task.stations[added - 1], task.reach[added - 1], task.models[added - 1]
            rfs, summary = next(unread), reader.summary
            ways |= ways_as_text(rfs)
            placed = _can_be_placed(rfs)
            counts[reader.station] = int(placed.sum()), int((~placed).sum())
            if placed.any():
                rfs = own.prepared(rfs if placed.all() else rfs.take(placed))
                stack.add(rfs, (summary.latitude, summary.longitude), reach, summary.spread, own.column)
        for block in np.flatnonzero(task.needs == added):
            fields = stack.result(blocks[block])
            chunks += volume_file.packed(fields, task.first_bin + blocks[block].start, job.bins)
            hits, lit = hits + int(fields["hits"].sum()), lit + int(fields["hits"].any(axis=1).sum())
    return _Stacked(chunks, counts, ways, hits, stack.hits_outside, lit)
