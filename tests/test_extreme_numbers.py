"""Any number, in any option, setting or argument, gives a result or a clear refusal.

The numbers are found by introspection, so a new one is covered. PYGLIM_TEST_DRAWS sets how many extreme values
that are not refused are run for each; with 99, all are.
"""

import inspect
import math
import os
import pkgutil
import random
import shutil
import typing
from importlib import import_module

import numpy as np
import obspy
import pytest
import typer
from interface import reference
from made_profiles import profile, profiles
from support import ARRAY, EVENTS, import_synthetic
from typer.main import get_command

import pyglim
from pyglim import config
from pyglim.cli import app
from pyglim.config.base import Frozen
from pyglim.config.ccp import CCPSettings
from pyglim.config.hk import HKSettings
from pyglim.config.invert import InvertSettings
from pyglim.config.ready_made import Conventions
from pyglim.config.recipe import Recipe
from pyglim.config.selection import Selection
from pyglim.config.settings import Raw
from pyglim.config.split import SplitSettings
from pyglim.demo.synthetic import recording

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

DRAWS = int(os.environ.get("PYGLIM_TEST_DRAWS", "1"))
ABSURD = [math.nan, math.inf, -math.inf, 1e300, -1e300]
EXTREME = {
    float: [0.0, -1.0, 5e-324, 1e-300, 1e-30, 1e-9, -1e-9, 1e6, 1e9, -1e9, 1e30, -1e30],
    int: [0, -1, 10**9, -(10**9), 10**18],
}
LINE = [(45, 9.8), (45, 10.5)]


def hostile(kind):
    return ABSURD if kind is float else [10**400, -(10**400)]


def probe(name, kind, attempt, edges=(), draws=DRAWS):
    """`attempt` must refuse every absurd value. Of the extreme ones it may refuse any, and runs a few."""
    for value in hostile(kind):
        assert not succeeds(name, attempt, value), f"{name} has no bound: it took {value}"
    values = [*EXTREME[kind], *edges]
    random.Random(name).shuffle(values)
    results = 0
    while values and results < draws:
        results += succeeds(name, attempt, values.pop())


def succeeds(name, attempt, value):
    try:
        attempt(value)
    except pyglim.InputError as error:
        assert len(str(error).split()) > 3, f"{name} = {value}: {error}"
        return False
    except Exception as error:
        error.add_note(f"With {name} = {value}")
        raise
    return True


def kind_of(annotation):
    """float or int, if a type holds such numbers."""
    if annotation in (float, int):
        return annotation
    return next(filter(None, map(kind_of, typing.get_args(annotation))), None)


def variants(usual):
    """For each number in a value, a function that gives the value with that number changed."""
    if not isinstance(usual, tuple | list):
        yield lambda number: number
        return
    for place, part in enumerate(usual):
        for change in variants(part):
            yield lambda number, place=place, change=change: (*usual[:place], change(number), *usual[place + 1 :])


@pytest.fixture(scope="module")
def tiny(tmp_path_factory):
    """A folder with the database `db` of two stations, its input, a volume and tables."""
    folder = tmp_path_factory.mktemp("tiny")
    db = import_synthetic(folder, ARRAY[:2], EVENTS[:10])
    db.ccp(folder / "v.nc", spacing=0.1, max_depth=80, jobs=1).close()
    profiles(profile("XA.ONE", 45, 10), profile("XA.TWO", 45, 10.2)).to_netcdf(folder / "vs.nc", engine="h5netcdf")
    db.export_rfs(folder / "rfs", station="XA.ONE", jobs=1)
    for words in (f"hk --db {db.path} --jobs 1", f"pick {folder}/v.nc --depth 20 60"):
        app(words.split(), standalone_mode=False)
    return folder


# Settings

for module in pkgutil.iter_modules(config.__path__):
    import_module(f"{config.__name__}.{module.name}")


def models(base=Frozen):
    for model in base.__subclasses__():
        if model.__module__.startswith("pyglim.config.") and model is not Conventions:  # `rf import` checks those
            yield model
            yield from models(model)


NEEDED = {"start": "2020-01-01", "around": (45, 10), "radius": 1.0}
USUAL = {"spike_lags": (-5, 50), "surface_velocities": (5.8, 3.4), **NEEDED}
SWITCHED_ON = {
    "water_level": {"deconvolution": "waterlevel"},
    "damping": {"deconvolution": "damped"},
    "white_noise": {"deconvolution": "spiking"},
    "taper_length": {"deconvolution": "multitaper"},
    "surface_velocities": {"rotation": "psvsh"},
}
SETTINGS = [(m, name) for m in models() for name, field in m.model_fields.items() if kind_of(field.annotation)]


@pytest.fixture(scope="module")
def users(tiny):
    """For each kind of settings, a job that takes them. Those of downloads are only checked."""
    db, source = pyglim.Database(tiny / "db"), tiny / "input"
    stream = obspy.Stream(recording(ARRAY[0], EVENTS[0]))
    given = {
        "stations": obspy.read_inventory(source / "stations.xml"),
        "events": obspy.read_events(source / "events.xml"),
    }

    assert pyglim.compute_rfs(stream, **given).sizes["record"] == 1

    def process(values):
        rfs = pyglim.compute_rfs(stream, **given, **values)
        assert "error" not in rfs["rejected_reason"].values
        assert not np.isinf(rfs["rf"]).any()

    def store(values):
        shutil.rmtree(tiny / "new", ignore_errors=True)
        new = pyglim.Database(tiny / "new", create=True)
        (new.path / "pyglim.toml").write_text("[raw]\n" + "".join(f"{k} = {v}\n" for k, v in values.items()))
        assert new.import_waveforms(stream, **given)["records"] == 1

    def hk(values):
        assert np.isfinite(db.hk("XA.ONE", jobs=1, **values)["h_km"]).all()

    def split(values):
        assert np.isfinite(db.split("XA.ONE", jobs=1, **values)["delay_s"]).all()

    def invert(values):
        values = {"chains": 2, "temperatures": 1, **values}
        values["max_steps"] = max(100 * values["chains"] * values["temperatures"], 1000)  # the least that is allowed
        assert np.isfinite(pyglim.invert_rfs(db.receiver_functions("XA.ONE"), **values)["vs"]).all()

    def ccp(values):
        with db.ccp(tiny / "out.nc", jobs=1, **{"max_depth": 60, "spacing": 0.2, **values}) as volume:
            assert np.isfinite(volume.dataset["amplitude"]).any()

    def select(values):
        assert db.receiver_functions("XA.ONE", select=values).sizes["record"]

    methods = {HKSettings: hk, SplitSettings: split, InvertSettings: invert, CCPSettings: ccp}
    return {Recipe: process, Raw: store, Selection: select, **methods}


@pytest.mark.parametrize(("model", "name"), SETTINGS, ids=[f"{m.__name__}.{name}" for m, name in SETTINGS])
def test_settings(users, model, name):
    field = model.model_fields[name]
    usual = (0, 90) if model is Selection else USUAL.get(name, field.default)
    others = {key: NEEDED[key] for key in NEEDED.keys() & model.model_fields.keys() if model not in users}
    others |= SWITCHED_ON.get(name, {})
    edges = [getattr(bound, side) for bound in field.metadata for side in ("ge", "le") if hasattr(bound, side)]
    for place, change in enumerate(variants(usual)):

        def attempt(number, change=change):
            values = {**others, name: change(number)}
            model.checked(values)
            if model in users:
                users[model](values)

        probe(f"{name}[{place}]", kind_of(field.annotation), attempt, edges)


# Commands

PROFILE = "--depth 35 --from 45 9.8 --to 45 10.5"
ARGUMENTS = {
    "ccp": "--max-depth 60 --spacing 0.2",
    "pick": "v.nc --depth 20 60 -o out.csv",
    "export": "v.nc -o out.nc --depth 34 36",
    "hk": "-o out.csv",
    "split": "-o out.csv",
    "invert": "--max-steps 2400",
    "rf import": "rfs --recipe theirs",
    "plot section": "v.nc --from 45 9.8 --to 45 10.5 --no-locator",
    "plot slice": "v.nc --depth 35",
    "plot illumination": "v.nc --depth 35",
    "plot vs": "vs.nc",
    "plot vs-section": "vs.nc --from 45 9.8 --to 45 10.5",
    "plot vs-map": "vs.nc --depth 35",
    "plot picks": "picks.csv",
    "plot piercing-points": PROFILE,
    "plot profile": PROFILE,
}
"""What a command needs to succeed, besides the options that many share."""
SHARED = {"--jobs": "1", "--dpi": "20", "--db": "db", "--station": "XA.ONE"}
ORDINARY = {
    "--depth": (20, 60),
    "--from": (45, 9.8),
    "--to": (45, 10.5),
    "--via": (45, 10.1),
    "--region": (9, 11, 44, 46),
}
ORDINARY |= {"--section": (45, 9.8, 45, 10.5), "--thickness-to": (61, 80), "--kappa-range": (1.6, 2)}


def options():
    """Each command's options that take numbers. Those that many share are tried with the first.

    A good --port serves until Ctrl-C, so tests/explore tries that one.
    """
    seen = set()
    for name, command in reference["commands"]():
        flags = {parameter.opts[-1] for parameter in command.params}
        name = name.removeprefix("pyglim ")
        words = [*name.split(), *ARGUMENTS.get(name, "").split()]
        words += [word for flag in SHARED if flag in flags for word in (flag, SHARED[flag])]
        for parameter in command.params:
            flag, kind = parameter.opts[-1], kind_of(typing.get_type_hints(command.callback)[parameter.name])
            count = parameter.nargs
            if (parameter.metavar or "").startswith("LAT LON"):
                kind, count = float, len(parameter.metavar.split())
            if kind and flag not in {*seen, "--port"} and not (flag == "--jobs" and name != "hk"):
                seen |= {flag} & SHARED.keys()
                yield pytest.param(words, flag, kind, count, id=f"{name} {flag}")


@pytest.mark.parametrize(("words", "flag", "kind", "count"), list(options()))
def test_options(tiny, monkeypatch, words, flag, kind, count):
    monkeypatch.chdir(tiny)
    command = get_command(app)
    drawn = random.Random(str(words) + flag).randrange(count)  # figures are slow, so one of an option's numbers is run
    for place, change in enumerate(variants(ORDINARY.get(flag, (1, 30, 40, 50)[:count]) if count > 1 else 1)):

        def attempt(number, change=change):
            given = change(number) if count > 1 else [number]
            try:
                assert not command(
                    [*words, flag if flag.startswith("-") else "--", *map(str, given)], standalone_mode=False
                )
            except Exception as error:
                if isinstance(error, typer.BadParameter):
                    raise pyglim.InputError(error.format_message()) from None
                raise

        probe(f"{words[:2]} {flag}[{place}]", kind, attempt, draws=DRAWS if DRAWS > 1 or place == drawn else 0)


# Functions


@pytest.fixture(scope="module")
def calls(tiny):
    """For each public function that takes numbers, arguments with which it succeeds."""
    db, volume = pyglim.Database(tiny / "db"), pyglim.read_ccp(tiny / "v.nc")
    rfs, layers = db.receiver_functions("XA.ONE"), [(35, 6.3, 3.6, 2.8), (0, 8.04, 4.47, 3.32)]
    boxes = {"rfs": rfs, "waypoints": LINE, "depth": 35, "width": 60, "step": 15}
    yield {
        "hk_stack": {"rfs": rfs},
        "moveout": {"rfs": rfs},
        "piercing_points": {"rfs": rfs, "depth": 35},
        "profile": boxes,
        "station_stack": {"rfs": rfs, "by": "back_azimuth"},
        "to_depth": {"rfs": rfs, "max_depth": 80},
        "synthetic_rf": {"layers": layers, "slowness": 6.4},
        "synthetic_seismograms": {"layers": layers, "slowness": 6.4},
        "read_rfs": {"paths": next((tiny / "rfs").rglob("*R.sac"))},
        "Volume.column": {"self": volume, "latitude": 45, "longitude": 10},
        "Volume.depth_slice": {"self": volume, "depth": 35},
        "Volume.grid": {"self": volume, "region": (9, 11, 44, 46), "depth": (20, 60)},
        "Volume.pick": {"self": volume, "min_depth": 20, "max_depth": 60},
        "Volume.section": {"self": volume, "waypoints": LINE},
        "Volume.station_line": {"self": volume, "start": (44.95, 9.9), "end": (45.15, 10.3)},
        "Volume.thickness": {"self": volume, "top": (-1, 10), "bottom": (20, 60)},
    }
    volume.close()


def arguments():
    """Figures and the methods of `Database` get their numbers from the commands, and settings have their own test."""
    for name, function in reference["public"]():
        if inspect.isfunction(function) and not name.startswith(("plot_", "Database")):
            for argument, annotation in function.__annotations__.items():
                if argument != "return" and kind_of(annotation):
                    yield pytest.param(name, function, argument, kind_of(annotation), id=f"{name}({argument})")


@pytest.mark.parametrize(("name", "function", "argument", "kind"), list(arguments()))
def test_arguments(calls, name, function, argument, kind):
    usual = calls[name].get(argument, inspect.signature(function).parameters[argument].default)
    function(**calls[name])
    for place, change in enumerate(variants(usual)):

        def attempt(number, change=change):
            assert function(**{**calls[name], argument: change(number)}) is not None

        probe(f"{name}({argument}[{place}])", kind, attempt)
