"""H-κ over a dipping Moho, on noisy synthetic receiver functions: `python examples/dipping_moho.py`."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

import pyglim

random = np.random.default_rng(1)
crust = (35, 6.3, 3.6, 2.8)  # thickness, Vp, Vs, density
mantle = {"vp": 8.1, "vs": 4.5, "density": 3.3, "dip": 15, "dip_direction": 120}
slowness, back_azimuth = random.uniform(5, 8, 120), random.uniform(0, 360, 120)
rfs = pyglim.synthetic_rf([crust, mantle], slowness, back_azimuth=back_azimuth)
for name in ("rf", "transverse"):
    rfs[name] += gaussian_filter1d(random.normal(0, 0.1, rfs[name].shape), 3)

result = pyglim.hk_stack(rfs, dip=True)
print(f"H {result.h_km:.1f} km, dip {result.dip_deg:.1f}° towards {result.dip_direction_deg:.0f}°")
figure = pyglim.plot_hk(result, rfs).figure
if __name__ == "__main__":
    figure.savefig("dip.png")
