"""Ready-made RFs of a program that the user describes, and recipes that mix kinds of RFs."""

import numpy as np
import pytest
from obspy.io.sac import SACTrace
from support import cli

import pyglim

TIMES = np.arange(-300, 301) / 10
KM = 111.19492664
USER3 = {"slowness_header": "USER3", "slowness_unit": "s/km"}


def write(path, at=4.0, height=0.2, **header):
    header = {"delta": 0.1, "b": -30.0, "kstnm": "AAA", "stla": 1.0, "stlo": 2.0, "baz": 30.0, "user3": 0.06, **header}
    SACTrace(data=(height * np.exp(-((2.5 * (TIMES - at)) ** 2))).astype("f4"), **header).write(str(path))
    return path


def cps(path, gauss, **header):
    return write(path, kuser0="Rftn", user4=0.06, user0=gauss, **header)


def peak(rfs):
    return rfs.rf[0].idxmax().item(), rfs.rf.max().item()


@pytest.mark.parametrize(
    ("unit", "value"), [("s/km", 0.06), ("s/deg", 0.06 * KM), ("s/rad", 0.06 * 6371), ("s/m", 6e-5)]
)
def test_slowness_in_any_header_and_unit(tmp_path, unit, value):
    rfs = pyglim.read_rfs(write(tmp_path / "a", t7=value), slowness_header="t7", slowness_unit=unit)
    assert (rfs.slowness.item(), *peak(rfs)) == pytest.approx((0.06 * KM, 4, 0.2))


@pytest.mark.parametrize(
    ("stored", "given"),
    [
        ({"at": -4, "height": -0.2}, {"phase": "s", "time_direction": "natural"}),
        ({"at": -4}, {"phase": "S", "time_direction": "natural", "flip_sign": True}),
        ({}, {"phase": "SKS", "time_direction": "reversed"}),
        ({"height": -0.2}, {"phase": "S", "time_direction": "reversed", "flip_sign": True}),
        ({"at": -4}, {"time_direction": "reversed"}),
        ({"b": 0.0, "t1": 30.0}, {"zero_lag_header": "t1"}),
        ({"height": 0.2 * 2.5 / np.sqrt(np.pi), "user5": 2.5}, {"gauss_header": "user5", "unit_area": True}),
        ({"kuser0": "rf"}, {}),
    ],
)
def test_every_convention_gives_a_positive_moho(tmp_path, stored, given):
    rfs = pyglim.read_rfs(write(tmp_path / "a", **stored), **USER3, **given)
    assert peak(rfs) == pytest.approx((4, 0.2))
    assert rfs.phase == given.get("phase", "P").upper()


@pytest.mark.parametrize(
    ("stored", "given", "message"),
    [
        ({}, {"slowness_header": "user3"}, "needs --slowness-unit"),
        ({}, {**USER3, "slowness_header": "kuser0"}, "none of the SAC headers"),
        ({}, {**USER3, "slowness_unit": "s/deg"}, "slowness in s/deg in `user3`"),
        ({}, {**USER3, "dialect": "zhu"}, "Give one"),
        ({}, {"dialect": "zhu", "time_direction": "reversed"}, "needs --slowness-header"),
        ({}, {**USER3, "phase": "S"}, "--time-direction"),
        ({}, {**USER3, "unit_area": True}, "--gauss"),
        ({"b": 0.0, "a": 30.0}, USER3, "--zero-lag-header"),
    ],
)
def test_what_would_be_a_guess_is_refused(tmp_path, stored, given, message):
    with pytest.raises(pyglim.InputError, match=message):
        pyglim.read_rfs(write(tmp_path / "a", **stored), **given)


def test_from_the_command_line_and_out_again(tmp_path):
    options = "--slowness-header user3 --slowness-unit s/km --phase S --frame psvsh --time-direction natural --recipe S"
    cli("rf", "import", write(tmp_path / "a", -4, -0.2), *options.split(), "--db", tmp_path / "db", "--jobs", 1)
    db = pyglim.Database(tmp_path / "db")
    for kind in ("sac", "q", "h5"):
        db.export_rfs(tmp_path / kind, recipe="S", format=kind, jobs=1)
        rfs = pyglim.read_rfs(tmp_path / kind)
        assert (rfs.phase, rfs.rotation, peak(rfs)) == ("S", "psvsh", pytest.approx((4, 0.2)))


def test_a_frame_reaches_rfs_that_were_imported_without_it(tmp_path):
    db, path = pyglim.Database(tmp_path / "db", create=True), cps(tmp_path / "a", 2.5)
    db.import_rfs(path, jobs=1)
    assert "rotation" not in db.receiver_functions().attrs
    db.import_rfs(path, frame="lqt", jobs=1)
    assert db.receiver_functions().frame.values.tolist() == ["lqt"]


@pytest.mark.parametrize("station", ["AAA", "BBB"])
@pytest.mark.parametrize(
    ("gauss", "channel", "said"),
    [(1.0, "BHR", "Gaussians (a = 1, 2.5)"), (2.5, "BHQ", "frames (lqt, rtz)"), (2.51, "BHR", "")],
)
def test_a_mixture_over_two_imports_is_named(tmp_path, caplog, station, gauss, channel, said):
    db = pyglim.Database(tmp_path / "db", create=True)
    db.import_rfs(cps(tmp_path / "a", 2.5, kcmpnm="BHR"), jobs=1)
    assert "mixes" not in caplog.text
    db.import_rfs(cps(tmp_path / "b", gauss, at=5, kstnm=station, kcmpnm=channel), jobs=1)
    assert f"recipe P mixes {said}" in caplog.text if said else "mixes" not in caplog.text
    assert db.receiver_functions().sizes["record"] == 2


def test_snus_two_gaussians_are_named_and_can_be_stacked_apart(data, tmp_path, caplog):
    db = pyglim.Database(tmp_path, create=True)
    assert db.import_rfs(data / "snu/rf", jobs=1)["receiver_functions"] == {"P": 39}
    assert "mixes Gaussians (a = 1, 2.5)" in caplog.text
    sharp = db.receiver_functions(select={"gauss": (2.45, 2.55)})
    assert sharp.sizes["record"] == len(list(data.glob("snu/rf/*.2.5")))
    assert pyglim.hk_stack(sharp).h_km == pytest.approx(29, abs=1.5)
