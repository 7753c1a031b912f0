"""What is too large or unphysical is refused before the work, and a lack of memory is a message."""

import pytest
from support import launch

import pyglim
from pyglim import parallel, resources
from pyglim.config.recipe import Recipe
from pyglim.formats.corrections import read_corrections

NO_MEMORY = """
import os, sys
from pyglim import cli

class TooLarge:
    def __reduce__(self):
        return bytearray, (2**60,)

def task(number):
    return {result} if os.environ["PMI_RANK"] == "1" else ""

cli.app.command("job")(lambda: cli.common.run(lambda pool: pool.map(task, range(9))))
sys.argv[1:] = ["job"]
cli.main()
"""


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("ccp --max-depth 0.001 --depth-step 1e-7", "depth_step"),
        ("ccp --bootstrap 1000 --depth-step 0.04", "GB of memory"),
        ("ccp --fresnel 1e6", "fresnel"),
        ("ccp --spacing 0.05 --radius 30", "600 times the spacing"),
        ("ccp --spacing 0.003 --radius 0.5 --bootstrap 1000 --depth-step 0.2", "days"),
        ("ccp --highpass 100", "below 4.5 Hz"),
        ("hk --h-step 0.1 --kappa-step 0.0005 --bootstrap 10000", "draws"),
    ],
)
def test_commands_refuse_before_they_write(run, array, tmp_path, words, cause):
    assert cause in run(f"{words} --db {array.path} --jobs 1 -o out", 2)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"gauss": 1e-9}, "gauss"),
        ({"noise_window": (-1e9, -5)}, "within an hour"),
        ({"surface_velocities": (5800, 3400)}, "km/s"),
        ({"bands": [(20, 50)]}, "start below 4.5 Hz"),
        ({"sampling_rate": 500, "window": (-3600, 3600)}, "samples"),
        ({"sampling_rate": 500, "gauss": 0.01}, "too long"),
    ],
)
def test_recipes_are_refused(values, cause):
    with pytest.raises(pyglim.InputError, match=cause):
        Recipe.checked(values)


def test_unusual_but_real_recipes_pass():
    assert Recipe.checked({"sampling_rate": 500, "gauss": 50, "lowpass": 100, "max_amplitude": 1e9}).gauss == 50
    assert Recipe.checked({"sampling_rate": 1, "gauss": 0.1, "window": (-600, 1800), "lags": (-100, 1500)}).gauss == 0.1


@pytest.mark.parametrize("cells", ["5800,3400,", "5.8,1e-9,", "1e-9,,", ",,1e9"])
def test_corrections_are_physical(tmp_path, cells):
    (tmp_path / "corrections.csv").write_text(f"station,vp_km_s,vs_km_s,azimuth\nXA.ONE,{cells}\n")
    with pytest.raises(pyglim.InputError, match=r"km/s|degrees"):
        read_corrections(tmp_path / "corrections.csv")


def test_the_memory_that_there_is_counts(array, monkeypatch):
    rfs = array.receiver_functions("XA.ONE")
    monkeypatch.setattr(resources, "usable_memory", lambda: 10**5)
    for call in (
        lambda: pyglim.to_depth(rfs),
        lambda: pyglim.station_stack(rfs),
        lambda: pyglim.hk_stack(rfs, bootstrap=1000),
        lambda: pyglim.synthetic_rf([(0, 8, 4.5, 3.3)], 6.4),
        lambda: array.hk(pool=100, jobs=1),
    ):
        with pytest.raises(pyglim.InputError, match="GB of memory, and there is"):
            call()


def test_a_file_must_fit_its_disk(tmp_path):
    with pytest.raises(pyglim.InputError, match="free"):
        resources.check_disk(1e20, tmp_path / "new/grids.nc", "")


def test_jobs_for_a_larger_machine_are_cut_down(caplog):
    assert parallel.run(lambda pool: pool.size, 10_000) < 10_000
    assert "too many" in caplog.text


def test_a_worker_with_no_memory_is_a_message():
    with pytest.raises(pyglim.PyglimError, match="memory ran out") as caught:
        parallel.run(lambda pool: list(pool.map(bytearray, [1, 2**60])), 2)
    assert isinstance(caught.value, MemoryError)


@pytest.mark.parametrize("result", ["bytearray(2**60)", "TooLarge()"])
def test_a_rank_with_no_memory_is_a_message(result):
    printed = launch("-c", NO_MEMORY.format(result=result), ranks=2, status=1).stderr
    assert printed.count("memory ran out") == 1 and "Traceback" not in printed
