"""The Shiryaev-Roberts statistic, and the two kinds of evidence that feed it."""

import numpy as np

from rmrnn.alarm.calibrated import Evidence

ETA = 1.0
# Without a ceiling, a week of storm would take the statistic so high that it needed another week to come down.
CEILING = 1e4
_LARGEST_EXCURSION = 12.0
_SUREST = 1 - 1e-4

# The powers of the outlook's odds and of the defect's ratio.
POWERS: dict[Evidence, tuple[float, float]] = {"outlook": (1.0, 0.0), "blend": (1.0, 0.25), "defect": (0.0, 1.0)}


def excursion(residual: np.ndarray, mean: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """z = max(0, (r - mu0) / sigma0)."""
    return np.clip((residual - mean) / spread, 0, _LARGEST_EXCURSION)


def defect_ratio(z: np.ndarray, psi: np.ndarray | float) -> np.ndarray:
    """Lambda = exp(eta z - psi0)."""
    return np.exp(ETA * z - psi)


def evidence_ratio(onset_probability: np.ndarray, defect: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """What stands for the likelihood ratio. `powers` [..., 2] come from POWERS."""
    chance = np.minimum(np.nan_to_num(onset_probability).astype(float), _SUREST)
    return (chance / (1 - chance)) ** powers[..., 0] * defect ** powers[..., 1]


def shiryaev_roberts(ratio: np.ndarray, informed: np.ndarray, before: np.ndarray) -> np.ndarray:
    """R(t) = (1 + R(t-1)) Lambda(t) along the first axis. A step without data leaves R as it was."""
    gain, offset = np.where(informed, ratio, 1.0), np.where(informed, ratio, 0.0)
    statistic = np.empty(ratio.shape)
    for row in range(len(ratio)):
        statistic[row] = before = np.minimum(before * gain[row] + offset[row], CEILING)
    return statistic


def restarting(ratio: np.ndarray, informed: np.ndarray, before: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """Algorithm 1: the same recursion, begun again from zero after each step on which it reaches `threshold`."""
    gain, offset = np.where(informed, ratio, 1.0), np.where(informed, ratio, 0.0)
    statistic = np.empty((len(ratio), *before.shape))
    for row in range(len(ratio)):
        statistic[row] = before = np.where(before < threshold, before, 0.0) * gain[row] + offset[row]
    return statistic
