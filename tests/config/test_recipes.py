"""A recipe's validation and its identity."""

import pytest

import pyglim
from pyglim.config.recipe import Recipe


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"gaus": 1}, "unknown key 'gaus'. The nearest known one is 'gauss'"),
        ({"deconvolution": "water"}, "deconvolution: should be 'iterative', 'waterlevel'"),
        ({"gauss": 10}, "needs a sampling_rate of 13.7"),
        ({"window": (5, 50)}, "window must hold the onset"),
        ({"bands": [(2, 0)]}, "above low"),
        ({"phase": "S", "back_azimuth": "measured"}, "P phases only"),
        ({"surface_velocities": (3, 6)}, "Vp the larger"),
    ],
)
def test_a_bad_recipe_is_explained_in_one_line(settings, message):
    with pytest.raises(pyglim.InputError, match=message) as raised:
        Recipe.checked(settings)
    assert "\n" not in str(raised.value)


def test_a_recipe_keeps_its_identity_when_defaults_are_spelled_out():
    assert Recipe.checked({"Phase": "s", "gauss": 1.75, "rotation": "PSVSH"}).digest() == Recipe(phase="S").digest()
    assert Recipe(phase="S", gauss=1.5).digest() != Recipe(phase="S").digest()
