"""The splitting of Ps, on noisy synthetic receiver functions: `python examples/anisotropic_crust.py`."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

import pyglim

random = np.random.default_rng(1)
crust = {"thickness": 40, "vp": 6.3, "vs": 3.6, "density": 2.8, "anisotropy_percent": 4, "trend": 63}
slowness, back_azimuth = random.uniform(5, 8, 120), random.uniform(0, 360, 120)
rfs = pyglim.synthetic_rf([crust, (0, 8.1, 4.5, 3.3)], slowness, back_azimuth=back_azimuth)
for name in ("rf", "transverse"):
    rfs[name] += gaussian_filter1d(random.normal(0, 0.06, rfs[name].shape), 3)

result = pyglim.split_ps(rfs)
print(f"Fast axis {result.fast_deg:.0f}°, delay {result.delay_s:.2f} s")
figure = pyglim.plot_split(result)
if __name__ == "__main__":
    figure.savefig("split.png")
