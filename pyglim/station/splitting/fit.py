"""The splitting that best turns one radial pulse into the radial and transverse RFs of every back-azimuth.

Undoing the right splitting leaves the radials alike and the transverse RFs empty, which are the criteria of Liu & Niu
(2012). What is left of both is one sum of squares here, so they need no weights. A dipping Moho makes Ps late from
one side and early from the other, which uneven back-azimuths would mistake for splitting, so that is fitted too.
"""

from functools import cached_property

import numpy as np

from pyglim.arrays import Floats, Mask
from pyglim.peaks import vertex
from pyglim.rf.filters import signals, spectra
from pyglim.station.splitting.gather import Gather

FAST_AXES = np.arange(180.0)
_DELAY_STEP = 0.02
_PS_WITHIN_S = 0.7  # of the time that was given
_STEPS, _SETTLED_S, _LONGEST_STEP_S = 12, 1e-3, 0.15
_NUDGE_S = 1e-4
_DAMPING = np.array([1e-6, 1e-6, 0.01, 0.01])  # of the four terms, for back-azimuths that cannot tell them apart
_CLEAR_OF_P_S, _CLEAR_OF_PS_S = 2.0, 1.5
_TINY = 1e-30


def delay_axis(max_delay: float) -> Floats:
    """The delays that are searched."""
    return np.linspace(0, max_delay, round(max_delay / _DELAY_STEP) + 1)


def split(traces: Floats, back_azimuth: Floats, terms: Floats, omega: Floats) -> Floats:
    """Split (trace, component, time) samples. The opposite `terms` undo it.

    The terms are in seconds: δt cos 2φ and δt sin 2φ, then how late Ps is from the north and from the east.
    """
    angle = np.radians(back_azimuth)[:, None]
    half_delay, twice = np.hypot(*terms[:2]) / 2, np.arctan2(terms[1], terms[0]) - 2 * angle
    radial, transverse = spectra(traces, traces.shape[-1]).swapaxes(0, 1)
    both, apart = np.cos(omega * half_delay), 1j * np.sin(omega * half_delay)
    # The fast wave is advanced by half of the delay, and the slow one held back by the other half.
    parts = (
        both * radial + apart * (np.cos(twice) * radial + np.sin(twice) * transverse),
        both * transverse + apart * (np.sin(twice) * radial - np.cos(twice) * transverse),
    )
    late = np.exp(-1j * omega * (terms[2] * np.cos(angle) + terms[3] * np.sin(angle)))
    return signals(np.stack(parts, axis=1) * late[:, None], traces.shape[-1])


class Fit:
    """The best `terms`, as `split` takes them. `corrected` is the gather's stacks with them undone, and `pulse` the
    mean of those radials. `taper` is the window, about the pulse's peak at `ps_time`."""

    def __init__(self, gather: Gather, ps_time: float, window: float, max_delay: float) -> None:
        self.gather, self.window, self.delays = gather, window, delay_axis(max_delay)
        self._expected = self.ps_time = ps_time
        self.terms: Floats = np.zeros(4)
        for _ in range(2):  # a long delay parts Ps into two pulses, and the window may start on either
            misfit = self.misfit()
            row, column = np.unravel_index(misfit.argmin(), misfit.shape)
            twice = np.radians(2 * FAST_AXES[column])
            self._move_to(self.delays[row] * np.array([np.cos(twice), np.sin(twice), 0, 0]))
        for _ in range(_STEPS):
            slopes, curvatures = self.linearised()
            pull = np.einsum("b,bkct,bct->k", gather.weights, slopes, self.corrected - self._on_radial(self.pulse))
            step = np.linalg.solve(curvatures.sum(axis=0), pull)
            terms = self.terms + step * min(1, _LONGEST_STEP_S / max(np.abs(step).max(), _TINY))
            terms[:2] *= min(1, max_delay / max(np.hypot(*terms[:2]), _TINY))
            moved = np.abs(terms - self.terms).max()
            self._move_to(terms)
            if moved < _SETTLED_S:
                break

    @property
    def delay(self) -> float:
        return float(np.hypot(*self.terms[:2]))

    @property
    def fast(self) -> float:
        return float(np.degrees(np.arctan2(self.terms[1], self.terms[0])) / 2 % 180)

    @property
    def lateness(self) -> float:
        """Seconds by which Ps is later from one side, and earlier from the other, than in the mean."""
        return float(np.hypot(*self.terms[2:]))

    def aligned(self) -> Floats:
        """The gather's stacks with the lateness undone, but not the splitting."""
        return split(self.gather.stacks, self.gather.back_azimuth, -self.terms * [0, 0, 1, 1], self.gather.omega)

    def predicted(self) -> Floats:
        """The stacks that the pulse would make if it were split so. Outside the window it is left as it is."""
        inside = split(
            self._on_radial(self.pulse * self.taper), self.gather.back_azimuth, self.terms, self.gather.omega
        )
        return inside + self._on_radial(self.pulse * (1 - self.taper))

    def unlike_pulse(self, traces: Floats) -> Floats:
        """Traces less what has the shape of the pulse in the window. That part only gives Ps another size or
        polarisation, as dip, a turned sensor and anisotropy itself all do."""
        weighted = self.pulse * self.taper
        return traces - (traces @ weighted)[..., None] * self.pulse / (self.pulse @ weighted + _TINY)

    def misfit(self) -> Floats:
        """What is left in the window after each correction, over (delay, fast axis), at the present lateness.

        A correction depends on twice the back-azimuth alone, so six sums over the bins stand for them all.
        """
        gather, count = self.gather, len(self.gather.times)
        stacks = self.aligned()
        motion, turn = stacks[:, 0] + 1j * stacks[:, 1], np.exp(2j * np.radians(gather.back_azimuth))
        mean, second = gather.weights @ stacks[:, 0], gather.weights * turn @ motion
        power, polarised = gather.weights @ np.abs(motion) ** 2, gather.weights * turn @ motion**2

        half = self.delays[:, None] / 2
        phase, taper = gather.omega * half, gather.taper(self.ps_time, self.window)
        sums = spectra(np.array([mean, second.real, second.imag]), count)[:, None]
        radials = signals(sums * np.array([np.cos(phase), -1j * np.sin(phase), -1j * np.sin(phase)]), count)
        products = np.einsum("idt,jdt->dij", radials * taper, radials)
        early, late = (gather.taper(self.ps_time + sign * half[:, 0], self.window) for sign in (-1, 1))
        uneven = (early - late) @ polarised / 2
        energies = np.column_stack([(early + late) @ power / 2, uneven.real, uneven.imag])
        twice = np.radians(2 * FAST_AXES)
        basis = np.array([np.ones_like(twice), np.cos(twice), np.sin(twice)])
        return energies @ basis - (products @ basis * basis).sum(axis=1)

    @cached_property
    def is_coda(self) -> Mask:
        """The times between P and PpPs at which a pulse would be clear of P and of Ps."""
        times, gather = self.gather.times, self.gather
        between = (times > _CLEAR_OF_P_S + self.delay / 2) & (times < gather.coda_end - 1) & (gather.coverage > 0.5)
        return between & (np.abs(times - self.ps_time) > _CLEAR_OF_PS_S)

    def _move_to(self, terms: Floats) -> None:
        self.terms, gather = terms, self.gather
        self.corrected = split(gather.stacks, gather.back_azimuth, -terms, gather.omega)
        self.pulse = gather.weights @ self.corrected[:, 0]
        near = np.flatnonzero(np.abs(gather.times - self._expected) <= _PS_WITHIN_S + self.delay / 2)
        top = near[self.pulse[near].argmax()]
        self.ps_time = float(gather.times[top] + vertex(self.pulse[top - 1 : top + 2])[0] / gather.rate)
        self.taper = gather.taper(self.ps_time, self.window)

    def _on_radial(self, trace: Floats) -> Floats:
        return np.broadcast_to(np.array([trace, 0 * trace]), self.gather.stacks.shape)

    def linearised(self) -> tuple[Floats, Floats]:
        """How the windowed residuals depend on the terms, over (bin, term, component, time), and each bin's part of
        the normal equations, over (bin, term, term)."""
        gather, pulses = self.gather, self._on_radial(self.pulse)
        azimuth, omega = gather.back_azimuth, gather.omega
        nudged = (split(pulses, azimuth, self.terms + nudge, omega) for nudge in _NUDGE_S * np.eye(4))
        slopes = np.stack([split(one, azimuth, -self.terms, omega) - pulses for one in nudged], axis=1) / _NUDGE_S
        slopes[:, :, 0] -= np.tensordot(gather.weights, slopes[:, :, 0], 1)  # what all radials share is the pulse's
        slopes[:] = self.unlike_pulse(slopes)
        curvatures = np.einsum("bkct,blct->bkl", slopes * self.taper, slopes)
        scale = self.taper @ np.gradient(self.pulse, 1 / gather.rate) ** 2 + _TINY
        return slopes * self.taper, gather.weights[:, None, None] * (curvatures + scale * np.diag(_DAMPING))
