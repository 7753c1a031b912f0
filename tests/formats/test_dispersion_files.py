"""Tables of dispersion and SURF96 files."""

import numpy as np
import pytest

from pyglim.errors import InputError
from pyglim.formats.dispersion import curves_by_station, read_dispersion

HEADER = "station,wave,kind,period_s,velocity_km_s,error_km_s\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (path := tmp_path / "curves.txt").write_text(text)
        return path

    return save


def points(curves):
    return np.column_stack([curves.love, curves.group, curves.period_s, curves.velocity_km_s, curves.error_km_s])


@pytest.mark.parametrize(
    "text",
    [
        "wave,kind,period_s,velocity_km_s,error_km_s\nrayleigh,phase,20,3.5,0.035\nlove,group,8.5,3,\n",
        "Wave;Type;Period (s);Velocity (m/s);Std (m/s)\nR;C;20;3500;35\nLove wave;Group velocity;8,5;3000;0\n",
        "wave kind T v error(%)\nRayleigh phase 20 3.5 1\nL U 8.5 3 nan\n",
        "# picked\nSURF96 R C X 0 20 3.5 0.035 8.5\n\nSURF96 L U T  0 8.5 3.0 0.0\n",
    ],
)
def test_spellings_of_the_same_curves(saved, text):
    np.testing.assert_allclose(
        points(read_dispersion(saved(text))[""]), [[0, 0, 20, 3.5, 0.035], [1, 1, 8.5, 3, np.nan]]
    )


def test_what_is_left_out_is_counted(saved, caplog):
    lines = ["R C X 0 20 3.5 0.1", "R C X 1 20 4.5 0.1", "L C X 2 9 4.4 0.1", "R G X 0 20 1e-4 1e-5", "R C X 0 9 NaN 0"]
    assert len(read_dispersion(saved("".join(f"SURF96 {line}\n" for line in lines)))[""]) == 1
    assert "2 rows of higher modes, 1 row of attenuation, 1 row with no velocity" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "XX.A,rayleigh,phase,20,3500,30\n", "line 2: .*m/s"),
        (HEADER + "XX.A,rayleigh,phase,20,3.5,30\n", "errors of XX.A exceed"),
        (HEADER + "XX.A,rayleigh,phase,20,3.5,-1\n", "the error is -1"),
        (HEADER + "XX.A,scholte,phase,20,3.5,0.1\n", "rayleigh or love"),
        (HEADER + "XX.A,love,,20,3.5,0.1\n", "phase or group"),
        (HEADER + "XX.A,love,phase,0,3.5,0.1\n", "in seconds"),
        (HEADER + "XX.A,love,phase,9,3.5,0.1\n,love,phase,10,3.5,0.1\n", "line 3: station is empty"),
        (HEADER, "no rows"),
        ("period,velocity\n20,3.5\n", "no column wave, kind"),
        ("site,wave,kind,period,velocity\nA,R,C,20,3.5\nB,R,C,20,3.6\n", "several places"),
        ("wave,kind,period,velocity,relative error\nR,C,20,3.5,0.01\n", "'relative error' is not read"),
        ("SURF96 R C X 1 20 3.5 0.1\n", "mode 0. It has 1 row of higher modes"),
        ("SURF96 R C X 0 20 3.5 0.1\nSURF96 R C 0 20 3.5 0.1\n", "line 2: it is not like"),
    ],
)
def test_refusals(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_dispersion(saved(text))


def test_curves_are_matched_to_the_runs_stations(saved, caplog):
    path = saved(HEADER + "xx.a,R,C,20,3.1,\nb,R,C,20,3.2,\nXX.FAR,R,C,20,3.3,\n")
    found = curves_by_station(path, ["XX.A", "YY.B", "YY.A"])
    assert {name: curves.velocity_km_s[0] for name, curves in found.items()} == {"XX.A": 3.1, "YY.B": 3.2}
    assert "no dispersion for 1 station: YY.A" in caplog.text
    with pytest.raises(InputError, match=r"B with no network, beside XX\.B and YY\.B"):
        curves_by_station(path, ["XX.B", "YY.B"])
    with pytest.raises(InputError, match=r"none for ZZ\.C"):
        curves_by_station(path, ["ZZ.C"])


def test_a_file_that_names_no_station_suits_a_run_on_one(data):
    curves = curves_by_station(data / "snu/nnall.dsp", ["KS.SNU"])["KS.SNU"]
    assert (len(curves), curves.group.sum(), curves.love.sum()) == (436, 65, 0)
    assert points(curves)[0] == pytest.approx([0, 0, 22.44, 3.7014, 0.1202])
    with pytest.raises(InputError, match="--station"):
        curves_by_station(data / "snu/nnall.dsp", ["KS.SNU", "KS.SEO"])
