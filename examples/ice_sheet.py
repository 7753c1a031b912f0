"""H-κ under 2.5 km of ice, on noisy synthetic receiver functions: `python examples/ice_sheet.py`."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

import pyglim

layers = [(2.5, 3.87, 1.95, 0.917), (38, 6.3, 3.6, 2.8), (0, 8.1, 4.5, 3.3)]
random = np.random.default_rng(1)
rfs = pyglim.synthetic_rf(layers, slowness=random.uniform(4.6, 8.8, 60))
rfs["rf"] += gaussian_filter1d(random.normal(0, 0.15, rfs.rf.shape), 3)

for ice in (False, True):
    result = pyglim.hk_stack(rfs, ice=ice)
    print(f"ice={ice}: H {result.h_km.item():.1f} km, κ {result.kappa.item():.2f}  {result.flags.item()}")
print(f"Ice: {result.ice_km.item():.2f} ± {result.ice_std_km.item():.2f} km")
figure = pyglim.plot_hk(result, rfs).figure
if __name__ == "__main__":
    figure.savefig("ice.png")
