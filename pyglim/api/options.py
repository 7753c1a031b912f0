"""The settings as keyword arguments. docs/option_types.py makes this from the settings classes."""

from collections.abc import Callable, Sequence
from os import PathLike
from typing import Any, Literal, TypedDict


class RecipeOptions(TypedDict, total=False):
    phase: Literal["P", "PP", "S", "SKS", "ScS"]
    """The incident phase: P, PP, S, SKS or ScS. A recipe named after a phase has that phase. Default: 'P'."""
    model: str
    """The TauP model that gives onset, slowness and surface velocities. Default: 'iasp91'."""
    min_distance: float
    """The nearest event, in degrees. Default: 28.1."""
    max_distance: float
    """The farthest event, in degrees. Default: 95.8."""
    max_depth: float
    """The deepest source, in km. Default: 800.0."""
    sampling_rate: float
    """Samples per second of preprocessed traces and RFs. Default: 10.0."""
    window: Sequence[float]
    """The seconds of the record that are deconvolved, where the record has them. Default: (-30.0, 110.0)."""
    min_window: Sequence[float]
    """A record that does not cover these seconds is rejected. Default: (-8.0, 25.0)."""
    response: Literal["velocity", "displacement", "sensitivity", "none"]
    """Remove the response to `velocity` or `displacement`, divide by the `sensitivity`, or do `none`. Default:
    'velocity'."""
    pre_filter: Sequence[float]
    """Response removal passes nothing below the first frequency and all above the second, in Hz. Default: (0.005,
    0.01)."""
    bands: Sequence[Sequence[float]]
    """Pass bands in Hz to choose from. An upper corner of 0 means `lowpass`. Default: ((0.03, 0.0), (0.1, 0.0), (0.5,
    0.0))."""
    lowpass: float
    """The upper corner in Hz of bands that have none; 0 leaves them open. Default: 1.5."""
    quality: Literal["weighted", "ladder", "vertical", "none"]
    """`weighted`: reject the hopeless, and weigh the rest by their noise. `ladder`: every ratio, band by band.
    `vertical`: the first band and `min_snr_vertical`. Or `none`. Left out, it is `weighted`; but `ladder` if the recipe
    names `bands`, or a window or limit from here to `min_precursor_ratio`, or has the ladder's RFs already. Default:
    'weighted'."""
    noise_window: Sequence[float]
    """Seconds that measure the noise. Default: (-25.0, -5.0)."""
    signal_window: Sequence[float]
    """Seconds that measure the signal. Default: (0.0, 30.0)."""
    coda_window: Sequence[float]
    """Seconds that measure the coda. Default: (15.0, 22.5)."""
    precursor_window: Sequence[float]
    """Seconds that measure the precursors of an S phase. Default: (-50.0, -10.0)."""
    min_snr_vertical: float
    """The least ratio of mean squares, signal over noise, on Z; 0 for no limit. Default: 2.0."""
    min_snr_radial: float
    """The same on R. Default: 0.0."""
    max_coda_ratio: float
    """The largest ratio of coda over signal, on R. Default: 1.0."""
    min_precursor_ratio: float
    """The least ratio of Z over R among the precursors; 0 for no limit. Default: 0.0."""
    rotation: Literal["rtz", "lqt", "psvsh"]
    """The frame of the deconvolution: `rtz`, `lqt` or `psvsh`. Default: 'rtz'."""
    incidence: Literal["theoretical", "measured"]
    """The angle of the `lqt` frame: `theoretical`, or `measured` from the motion between -2 and 10 s. Default:
    'theoretical'."""
    back_azimuth: Literal["theoretical", "measured"]
    """The direction of R: `theoretical`, or `measured` from the P wave's motion. Default: 'theoretical'."""
    surface_velocities: Sequence[float] | str | PathLike[str] | None
    """[Vp, Vs] under the stations in km/s, or a gridded model's path. By default the top of `model`."""
    deconvolution: (
        Literal["iterative", "waterlevel", "damped", "noise", "spiking", "multitaper", "none"] | Callable[..., Any]
    )
    """`iterative`, `waterlevel`, `damped`, `noise`, `spiking`, `multitaper` or `none`. Default: 'iterative'."""
    gauss: float
    """The width a of the Gaussian filter exp(-ω²/4a²). Default: 2.5."""
    source_window: Sequence[float]
    """The seconds of the source component that are used, within `window`. Default: (-30.0, 110.0)."""
    lags: Sequence[float]
    """The times that the RF spans, in seconds. Default: (-10.0, 100.0)."""
    spike_lags: Sequence[float] | None
    """Iterative: the times at which spikes may lie. By default, all of `lags`."""
    max_spikes: int
    """Iterative: the most spikes. Default: 200."""
    min_improvement: float
    """Iterative: stop when a spike improves the fit by less than this, in per cent. Default: 0.001."""
    prewhiten: bool
    """Iterative: weigh each frequency by the record's noise there, so that the spikes fit the signal. Default: True."""
    water_level: float
    """Water level: as a share of the source's peak power. Default: 0.05."""
    damping: float
    """Damped: the constant, as a share of the source's peak power. Default: 0.01."""
    white_noise: float
    """Spiking: the share by which the source's autocorrelation is raised at lag 0. Default: 0.1."""
    taper_length: float
    """Multitaper: the seconds of each of the sliding windows. Default: 10.0."""
    max_amplitude: float
    """Reject an RF whose largest absolute value is above this. Default: 1.5."""
    min_fit: float
    """Reject an RF that explains less than this share of the record's energy, in per cent. Default: 0.0."""


class HKOptions(TypedDict, total=False):
    pool: float
    """Stack each station with all others within so many km. Only for a database. Default: 0.0."""
    equal_weights: bool
    """Let all RFs count equally, whatever their `weight`. Default: False."""
    vp: float
    """The crust's mean P velocity, in km/s. Default: 6.3."""
    vp_table: str | PathLike[str] | None
    """A table with the columns `station` and `vp_km_s`, or the profiles of `pyglim invert`. Stations that it lacks, and
    flagged profiles, take `vp`. Not for `hk_stack`."""
    vp_std: float
    """Your doubt about Vp, as a standard deviation in km/s. It is part of `h_total_std_km` and `h_ps_std_km`. Default:
    0.2."""
    h_range: Sequence[float]
    """The thicknesses that are searched, in km. Default: (20.0, 80.0)."""
    h_step: float
    """Kilometres between the grid's thicknesses. A step above the default thins the kept grid, and not the search.
    Default: 0.25."""
    kappa_range: Sequence[float]
    """The ratios Vp/Vs that are searched. Default: (1.55, 2.05)."""
    kappa_step: float
    """The same for its ratios. Default: 0.01."""
    weights: Sequence[float]
    """The weights of Ps, PpPs and PpSs+PsPs; the last is subtracted. Default: (0.7, 0.2, 0.1)."""
    coherence: float
    """Weight each wave by its phase coherence to this power. 2 is usual, and 0 is the plain stack. Default: 0.0."""
    bootstrap: int
    """The number of draws that give the errors. Default: 200."""
    sediment: bool
    """Where sediment rings, measure it, filter the ringing out, and stack the crust below it. Default: False."""
    dip: bool
    """Search the Moho's dip and its direction too, with the transverse RFs. It stays flat unless they prefer a dip.
    Default: False."""
    ice: bool
    """Where ice rings, measure it, take its echoes out, and stack the crust below it. Default: False."""
    ice_km: float | None
    """The ice's thickness, if it is known. It sets `ice`."""
    ice_table: str | PathLike[str] | None
    """A table with the columns `station` and `ice_km`. It sets `ice`. Stations that it lacks take `ice_km`, or are
    measured. Not for `hk_stack`."""
    assumed_kappa: float
    """The Vp/Vs at which `h_ps_km` follows from the delay of Ps. Default: 1.75."""
    assumed_kappa_std: float
    """Your doubt about that ratio, as a standard deviation. It is part of `h_ps_std_km`. Default: 0.06."""


class HKStackOptions(TypedDict, total=False):
    equal_weights: bool
    """Let all RFs count equally, whatever their `weight`. Default: False."""
    vp_std: float
    """Your doubt about Vp, as a standard deviation in km/s. It is part of `h_total_std_km` and `h_ps_std_km`. Default:
    0.2."""
    h_range: Sequence[float]
    """The thicknesses that are searched, in km. Default: (20.0, 80.0)."""
    h_step: float
    """Kilometres between the grid's thicknesses. A step above the default thins the kept grid, and not the search.
    Default: 0.25."""
    kappa_range: Sequence[float]
    """The ratios Vp/Vs that are searched. Default: (1.55, 2.05)."""
    kappa_step: float
    """The same for its ratios. Default: 0.01."""
    weights: Sequence[float]
    """The weights of Ps, PpPs and PpSs+PsPs; the last is subtracted. Default: (0.7, 0.2, 0.1)."""
    coherence: float
    """Weight each wave by its phase coherence to this power. 2 is usual, and 0 is the plain stack. Default: 0.0."""
    bootstrap: int
    """The number of draws that give the errors. Default: 200."""
    sediment: bool
    """Where sediment rings, measure it, filter the ringing out, and stack the crust below it. Default: False."""
    dip: bool
    """Search the Moho's dip and its direction too, with the transverse RFs. It stays flat unless they prefer a dip.
    Default: False."""
    ice: bool
    """Where ice rings, measure it, take its echoes out, and stack the crust below it. Default: False."""
    ice_km: float | None
    """The ice's thickness, if it is known. It sets `ice`."""
    assumed_kappa: float
    """The Vp/Vs at which `h_ps_km` follows from the delay of Ps. Default: 1.75."""
    assumed_kappa_std: float
    """Your doubt about that ratio, as a standard deviation. It is part of `h_ps_std_km`. Default: 0.06."""


class SplitOptions(TypedDict, total=False):
    pool: float
    """Stack each station with all others within so many km. Only for a database. Default: 0.0."""
    equal_weights: bool
    """Let all RFs count equally, whatever their `weight`. Default: False."""
    ps_time: float | None
    """Seconds from P to the Ps that is measured, at 6.4 s/deg and to within 0.7 s. By default, H-κ finds the Moho's."""
    window: float
    """Seconds on either side of Ps that are fitted. Default: 1.5."""
    max_delay: float
    """The longest delay that is searched, in seconds. Default: 1.5."""


class SplitPsOptions(TypedDict, total=False):
    equal_weights: bool
    """Let all RFs count equally, whatever their `weight`. Default: False."""
    ps_time: float | None
    """Seconds from P to the Ps that is measured, at 6.4 s/deg and to within 0.7 s. By default, H-κ finds the Moho's."""
    window: float
    """Seconds on either side of Ps that are fitted. Default: 1.5."""
    max_delay: float
    """The longest delay that is searched, in seconds. Default: 1.5."""


class InvertOptions(TypedDict, total=False):
    pool: float
    """Stack each station with all others within so many km. Only for a database. Default: 0.0."""
    equal_weights: bool
    """Let all RFs count equally, whatever their `weight`. Default: False."""
    dispersion: str | PathLike[str] | None
    """A table or a SURF96 file of Rayleigh and Love velocities, which are fitted too."""
    flat_earth: bool
    """Compute dispersion for a flat Earth, as most programs that make synthetic curves do. Default: False."""
    moho_range: Sequence[float]
    """The depths that the Moho may have, in km below any ice. Default: (15.0, 80.0)."""
    max_depth: float
    """The depth of the profile, and of its deepest interface, in km. Periods over 0.6 s for each km are left out.
    Default: 100.0."""
    interfaces: Sequence[int]
    """The fewest and the most interfaces, the Moho among them. Default: (1, 20)."""
    vs_range: Sequence[float]
    """The Vs of the crust, in km/s. The first layer that is faster is the mantle, and its top the Moho. Default: (2.5,
    4.2)."""
    crust_vs: float
    """The mean Vs that is expected of the crust below its top quarter, in km/s. Default: 3.65."""
    crust_vs_std: float
    """Your doubt about it, as a standard deviation. Without dispersion, it sets most of the depths' errors. Default:
    0.15."""
    mantle_vs_range: Sequence[float]
    """The Vs of the mantle, in km/s. Default: (4.0, 4.9)."""
    kappa_range: Sequence[float]
    """The Vp/Vs of the crust. That of sediment is higher. Default: (1.6, 2.0)."""
    crust_kappa: float
    """The Vp/Vs that is expected of the crust. Default: 1.75."""
    crust_kappa_std: float
    """Your doubt about it, as a standard deviation. It matters where the RFs show no multiples. Default: 0.08."""
    sediment_vs: float
    """The lowest Vs at the surface, in km/s. It rises to the crust's lowest at `sediment_depth`. Default: 0.2."""
    sediment_depth: float
    """The depth that sediment may reach, in km. 0 allows none. Default: 15.0."""
    max_drop: float
    """The most by which a layer may be slower than the one above it, in km/s. Default: 1.0."""
    ice_km: float
    """The known thickness of the ice under the sensor, in km. Default: 0.0."""
    ice_table: str | PathLike[str] | None
    """A table with the columns `station` and `ice_km`. Stations that it lacks take `ice_km`. Not for `invert_rfs`."""
    window: Sequence[float]
    """The seconds of the RFs that are fitted. Default: (-5.0, 30.0)."""
    groups: int
    """The number of groups of slowness, each of which gives one mean RF. Default: 2."""
    max_gauss: float
    """RFs with a higher Gaussian are smoothed to this one. Default: 2.5."""
    rf_error: float
    """The least error of a mean RF that no flat layers explain, as a share of its root mean square after direct P.
    Default: 0.2."""
    fading: float
    """The share of the multiples that is expected to be lost, by scattering and attenuation. The loss is sampled.
    Default: 0.4."""
    amplitude_error: float
    """Your doubt about the RFs' scale and their pulse's shape, as a share. It limits what apparent Vs can tell.
    Default: 0.1."""
    dispersion_error: float
    """An error that neighbouring periods share, beside the stated ones, as a share of the velocity. Default: 0.005."""
    chains: int
    """The number of independent runs, whose agreement shows convergence. Default: 4."""
    temperatures: int
    """The number of tempered chains in each run. Default: 6."""
    max_steps: int
    """A station that has not converged stops after so many steps of all its chains together. Default: 8000000."""
    seed: int
    """Another number gives other random draws from the same data. Default: 0."""


class InvertRFsOptions(TypedDict, total=False):
    equal_weights: bool
    """Let all RFs count equally, whatever their `weight`. Default: False."""
    flat_earth: bool
    """Compute dispersion for a flat Earth, as most programs that make synthetic curves do. Default: False."""
    moho_range: Sequence[float]
    """The depths that the Moho may have, in km below any ice. Default: (15.0, 80.0)."""
    max_depth: float
    """The depth of the profile, and of its deepest interface, in km. Periods over 0.6 s for each km are left out.
    Default: 100.0."""
    interfaces: Sequence[int]
    """The fewest and the most interfaces, the Moho among them. Default: (1, 20)."""
    vs_range: Sequence[float]
    """The Vs of the crust, in km/s. The first layer that is faster is the mantle, and its top the Moho. Default: (2.5,
    4.2)."""
    crust_vs: float
    """The mean Vs that is expected of the crust below its top quarter, in km/s. Default: 3.65."""
    crust_vs_std: float
    """Your doubt about it, as a standard deviation. Without dispersion, it sets most of the depths' errors. Default:
    0.15."""
    mantle_vs_range: Sequence[float]
    """The Vs of the mantle, in km/s. Default: (4.0, 4.9)."""
    kappa_range: Sequence[float]
    """The Vp/Vs of the crust. That of sediment is higher. Default: (1.6, 2.0)."""
    crust_kappa: float
    """The Vp/Vs that is expected of the crust. Default: 1.75."""
    crust_kappa_std: float
    """Your doubt about it, as a standard deviation. It matters where the RFs show no multiples. Default: 0.08."""
    sediment_vs: float
    """The lowest Vs at the surface, in km/s. It rises to the crust's lowest at `sediment_depth`. Default: 0.2."""
    sediment_depth: float
    """The depth that sediment may reach, in km. 0 allows none. Default: 15.0."""
    max_drop: float
    """The most by which a layer may be slower than the one above it, in km/s. Default: 1.0."""
    ice_km: float
    """The known thickness of the ice under the sensor, in km. Default: 0.0."""
    window: Sequence[float]
    """The seconds of the RFs that are fitted. Default: (-5.0, 30.0)."""
    groups: int
    """The number of groups of slowness, each of which gives one mean RF. Default: 2."""
    max_gauss: float
    """RFs with a higher Gaussian are smoothed to this one. Default: 2.5."""
    rf_error: float
    """The least error of a mean RF that no flat layers explain, as a share of its root mean square after direct P.
    Default: 0.2."""
    fading: float
    """The share of the multiples that is expected to be lost, by scattering and attenuation. The loss is sampled.
    Default: 0.4."""
    amplitude_error: float
    """Your doubt about the RFs' scale and their pulse's shape, as a share. It limits what apparent Vs can tell.
    Default: 0.1."""
    dispersion_error: float
    """An error that neighbouring periods share, beside the stated ones, as a share of the velocity. Default: 0.005."""
    chains: int
    """The number of independent runs, whose agreement shows convergence. Default: 4."""
    temperatures: int
    """The number of tempered chains in each run. Default: 6."""
    max_steps: int
    """A station that has not converged stops after so many steps of all its chains together. Default: 8000000."""
    seed: int
    """Another number gives other random draws from the same data. Default: 0."""


class CCPOptions(TypedDict, total=False):
    spacing: float | None
    """Degrees between bins. By default it follows the distance between stations, and the radius."""
    radius: float | None
    """A sample goes to each bin within this many degrees. By default, cos 30° times a given spacing; with neither, what
    holds enough signal."""
    min_depth: float | None
    """The top, in km below sea level. By default, the highest station."""
    max_depth: float
    """The bottom, in km below sea level; with multiples 200 at most, and by default. Default: 750.0."""
    depth_step: float
    """Kilometres between depths. Default: 1.0."""
    model: str | PathLike[str]
    """A TauP model's name, or the path of a 1-D or 3-D model, or of the profiles of `pyglim invert`. Default:
    'iasp91'."""
    reference: str | PathLike[str] | None
    """The 1-D model outside a 3-D one or below profiles, and that per-cent values refer to. By default a 3-D model's
    own, else iasp91."""
    cover: str | PathLike[str] | None
    """A table from `pyglim hk --ice` or `--sediment`. Each station is corrected for its own ice and sediment."""
    keep_ratio: bool
    """Where a 3-D model has one velocity, keep the reference's Vp/Vs, and not its other velocity. Default: False."""
    plane_wave: bool
    """Give each converted ray the slowness of its parent, as for synthetics made with plane waves. Default: False."""
    multiples: Literal["PpPs", "PpSs", "zhu", "equal"] | None
    """Stack `PpPs` or `PpSs` alone, or both with Ps, under `zhu`'s or `equal` weights."""
    fresnel: float | None
    """Let the radius grow with depth as the Fresnel zone of this period, in seconds."""
    taper: bool
    """Weigh samples by (1 - d²/r²)² at a distance d from a bin of radius r. Default: False."""
    lowpass: float | None
    """Low-pass the RFs at this frequency before migration, in Hz."""
    highpass: float | None
    """High-pass the RFs at this frequency before migration, in Hz."""
    bootstrap: int
    """Also store this many bootstrap stacks, from which picks get intervals. Default: 0."""
    equal_weights: bool
    """Let all RFs count equally, whatever their weights. Default: False."""
