"""The alarm for samples that no regime fits. Samples that fit have a misfit of about 1."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, compiled

# The alarm takes an exponential moving average of misfit over about this many samples, to which
# no sample adds more than MOST_MISFIT.
ALARM_SPAN = 20
MOST_MISFIT = 25.0
# The average stops at this multiple of its threshold, so that an alarm ends soon after its cause.
_CEILING = 1.2


@dataclass(frozen=True)
class Alarm:
    """Is on while every column of misfit, smoothed over time, is above its threshold."""

    thresholds: Floats

    def start(self) -> Floats:
        """Return the smoothed misfit before the first sample."""
        return np.minimum(self.thresholds, 1.0)

    def update(self, smoothed: Floats, misfit: Floats, wild: Flags) -> tuple[Flags, Floats]:
        """Return a flag per sample, and the smoothed misfit after each."""
        return smooth_misfit(smoothed, misfit, wild, self.thresholds)


def training_misfit(misfit: Floats) -> Floats:
    """Return the smoothed misfit of training samples, from which thresholds are set."""
    alarm = Alarm(np.full(misfit.shape[1], MOST_MISFIT))
    return alarm.update(alarm.start(), misfit, np.zeros(len(misfit), bool))[1]


def usual_threshold(misfit: Floats) -> float:
    """Return a threshold well above the smoothed misfit of nearly all training samples."""
    return float(np.clip(1.5 * np.quantile(training_misfit(misfit), 0.99), 3.0, MOST_MISFIT / 2))


@compiled
def smooth_misfit(
    start: Floats, misfit: Floats, wild: Flags, thresholds: Floats
) -> tuple[Flags, Floats]:
    """The loop behind `Alarm.update`."""
    smoothed = np.empty(misfit.shape)
    alarms = np.empty(len(misfit), np.bool_)
    for t in range(len(misfit)):
        alarms[t] = True
        for k in range(len(thresholds)):
            level = smoothed[t - 1, k] if t else start[k]
            value = MOST_MISFIT if wild[t] else misfit[t, k]
            if not np.isnan(value):
                level += (min(value, MOST_MISFIT) - level) / ALARM_SPAN
                level = min(level, _CEILING * thresholds[k])
            smoothed[t, k] = level
            if level <= thresholds[k]:
                alarms[t] = False
    return alarms, smoothed
