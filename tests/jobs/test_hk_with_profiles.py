"""H-κ with the mean Vp of a profile, at a station on sediment."""

import re

import pytest
from ice_stations import exact_rfs
from support import database_of


def test_sediment_that_is_counted_twice_is_warned_of(tmp_path, caplog):
    database = database_of(tmp_path / "db", [exact_rfs("XX.BASIN", [(1.5, 2.5, 1.0, 2.1)], crust=35)])
    mean_vp = 36.5 / (1.5 / 2.5 + 35 / 6.3)
    (tmp_path / "rock.csv").write_text("station,vp_km_s\nXX.BASIN,6.3\n")
    (tmp_path / "vs.csv").write_text(f"station,moho_low_km,vp_km_s,flags\nXX.BASIN,36,{mean_vp},\n")

    right = database.hk(sediment=True, vp=6.0, vp_table=tmp_path / "rock.csv", jobs=1).h_km.item()
    assert right == pytest.approx(36.5, abs=0.3) and "too thin" not in caplog.text
    thin = database.hk(sediment=True, vp_table=tmp_path / "vs.csv", jobs=1).h_km.item()
    said = re.search(r"most at XX.BASIN, by about (\S+) km", caplog.text)
    assert float(said[1]) == pytest.approx(right - thin, abs=0.4)
