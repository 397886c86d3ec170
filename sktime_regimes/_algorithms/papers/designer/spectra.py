"""Find a period, and make a filter that measures the power there."""

import numpy as np
from scipy.ndimage import median_filter

from ...arrays import Floats, spread_evenly

_LONGEST_FRAME, _MOST_FRAMES = 2048, 200
# A period must fit this many times into a frame.
_FEWEST_CYCLES = 3


def find_period(examples: list[Floats]) -> float:
    """Return the period of the spectral peak that stands highest above its surroundings."""
    longest, total = max(map(len, examples)), sum(map(len, examples))
    size = min(longest, max(total // 4, 16), _LONGEST_FRAME)
    if size < 2 * _FEWEST_CYCLES + 2:
        return 2.0
    frames = [x[t : t + size] for x in examples for t in range(0, len(x) - size + 1, size // 2)]
    stack = np.array([frames[k] for k in spread_evenly(len(frames), _MOST_FRAMES)])
    # Differences flatten the steep spectrum of a trend, so that it does not leak.
    stack = np.nan_to_num(np.diff(stack, axis=1)) * np.hanning(size - 1)[:, None]
    padding = 8
    power = np.sum(np.abs(np.fft.rfft(stack, padding * size, axis=1)) ** 2, axis=(0, 2)) + 1e-300
    surroundings = median_filter(power[::padding], max(size // 8, 9) | 1, mode="mirror")
    surroundings = np.repeat(surroundings, padding)[: len(power)] + 1e-3 * power.max()
    first = padding * _FEWEST_CYCLES
    return padding * size / (first + int(np.argmax((power / surroundings)[first:])))


def band_length(period: float) -> int:
    """Return the number of taps of the band-pass filter."""
    return 2 * max(round(period / 8), 1)


def tuned_filter(length: int, period: float) -> Floats:
    """Return two rows of `length` taps, whose squared outputs add up to the power at `period`.

    They chain a band-pass filter, which is the difference of two adjacent means, with a
    Fourier coefficient under a Hamming window. Levels and straight trends give 0.
    """
    band = np.repeat([-1.0, 1.0], band_length(period) // 2)
    if length <= len(band):
        raise ValueError(f"A period of {period:g} needs windows of more than {len(band)} samples.")
    taper = np.hamming(length - len(band) + 1)
    wave = np.exp(2j * np.pi * np.arange(length) / period)
    taps = np.convolve(
        band, taper * (wave[: len(taper)] - np.average(wave[: len(taper)], 0, taper))
    )
    taps /= np.sqrt((abs(taps @ wave) ** 2 + abs(taps @ wave.conj()) ** 2) / 2)
    return np.array([taps.real, taps.imag])
