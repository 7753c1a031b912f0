"""From layers to seismograms: every solver for layered media."""
