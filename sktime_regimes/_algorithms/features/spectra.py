"""Find a period, and make a filter that measures the power there.

For the low oscillation in section 3 of Kriminger et al., a band-pass filter is followed by a
short-time Fourier transform under a Hamming window, at one known frequency. Both are linear, so
they are one complex filter h here, and the power of a window x is |sum over t of h[t] x[t]|^2.

The paper does not specify the band-pass filter, and does not search for the period.
"""

import numpy as np
from scipy.ndimage import median_filter

from ..numerics.arrays import Floats, spread_evenly

# These constants are our choices.
# The longest frame of the periodogram, in samples.
_LONGEST_FRAME = 2048
# The most frames that it sums, which bounds the time.
_MOST_FRAMES = 200
# A period must fit this many times into a frame.
_FEWEST_CYCLES = 3
# A frame is padded with zeros to this multiple of its length, for a finer grid of frequencies.
_PADDING = 8
# Added to the background of the spectrum, as a share of the highest power, so that a ripple in an
# empty band is no peak.
_LEAST_BACKGROUND = 1e-3


def find_period(examples: list[Floats]) -> float:
    """Find the peak of Welch's periodogram that has the highest ratio to its running median.

    Parameters
    ----------
    examples : list of ndarray of shape (n_samples, n_channels)
        Stretches of one regime. The channels add their power.

    Returns
    -------
    float
        The period in samples. It is 2 if the stretches are too short to tell.
    """
    longest, total = max(map(len, examples)), sum(map(len, examples))
    size = min(longest, max(total // 4, 16), _LONGEST_FRAME)
    if size < 2 * _FEWEST_CYCLES + 2:
        return 2.0
    frames = [x[t : t + size] for x in examples for t in range(0, len(x) - size + 1, size // 2)]
    stack = np.array([frames[k] for k in spread_evenly(len(frames), _MOST_FRAMES)])
    # Differences flatten the steep spectrum of a trend, so that it does not leak.
    stack = np.nan_to_num(np.diff(stack, axis=1)) * np.hanning(size - 1)[:, None]
    power = np.sum(np.abs(np.fft.rfft(stack, _PADDING * size, axis=1)) ** 2, axis=(0, 2)) + 1e-300
    n_neighbors = max(size // 8, 9) | 1  # odd, so that the median is centred
    medians = median_filter(power[::_PADDING], n_neighbors, mode="mirror")
    background = np.repeat(medians, _PADDING)[: len(power)] + _LEAST_BACKGROUND * power.max()
    first = _PADDING * _FEWEST_CYCLES
    peak = first + int(np.argmax((power / background)[first:]))
    return _PADDING * size / peak


def band_length(period: float) -> int:
    """Return the taps of the band-pass filter: an even number, near a quarter of the `period`."""
    return 2 * max(round(period / 8), 1)


def tuned_filter(length: int, period: float) -> Floats:
    """Chain a band-pass filter with one Fourier coefficient under a Hamming window.

    The band-pass filter is the difference of two adjacent means. Levels and straight trends give 0.

    Parameters
    ----------
    length : int
        The number of taps, more than ``band_length(period)``.
    period : float
        In samples.

    Returns
    -------
    ndarray of shape (2, length)
        The real and the imaginary taps. For a sine of that period, their squared outputs add up to
        half its squared amplitude, on average over its phase.
    """
    band = np.repeat([-1.0, 1.0], band_length(period) // 2)
    if length <= len(band):
        raise ValueError(f"A period of {period:g} needs windows of more than {len(band)} samples.")
    taper = np.hamming(length - len(band) + 1)
    wave = np.exp(2j * np.pi * np.arange(length) / period)
    under_taper = wave[: len(taper)]
    # The band-pass filter turns a trend into a level, which a wave without a mean ignores.
    centered = under_taper - np.average(under_taper, weights=taper)
    taps = np.convolve(band, taper * centered)
    taps /= np.sqrt((abs(taps @ wave) ** 2 + abs(taps @ wave.conj()) ** 2) / 2)
    return np.array([taps.real, taps.imag])
