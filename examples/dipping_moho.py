"""Make noisy receiver functions over a dipping Moho, find the dip again, and draw docs/images/dip.png.

python examples/dipping_moho.py [FILE]
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image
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
figure.suptitle("Synthetic data", x=0.99, ha="right", fontsize="medium", color="0.4")
path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs/images/dip.png"
figure.savefig(path, dpi=85)
Image.open(path).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2).save(path, optimize=True)
