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
    """z = (r - mu0) / sigma0, kept from 0 to 12. The defect r, its mean and its spread broadcast together."""
    return np.clip((residual - mean) / spread, 0, _LARGEST_EXCURSION)


def defect_ratio(z: np.ndarray, psi: np.ndarray | float) -> np.ndarray:
    """The defect's likelihood ratio: Lambda = exp(eta z - psi0), with eta = 1, in the shape of `z`."""
    return np.exp(ETA * z - psi)


def evidence_ratio(onset_probability: np.ndarray, defect: np.ndarray, powers: np.ndarray) -> np.ndarray:
    """Lambda = (p / (1 - p))^a x `defect`^b, with p the onset probability and (a, b) the `powers` [..., 2].

    It stands for the likelihood ratio. `defect` is from `defect_ratio`, and a p of NaN counts as 0.
    """
    chance = np.minimum(np.nan_to_num(onset_probability).astype(float), _SUREST)
    return (chance / (1 - chance)) ** powers[..., 0] * defect ** powers[..., 1]


def shiryaev_roberts(ratio: np.ndarray, informed: np.ndarray, before: np.ndarray) -> np.ndarray:
    """R(t) = (1 + R(t-1)) Lambda(t), at most `CEILING`, for ratios [T, ...] and R(0) = `before` [...].

    A step that is not `informed` [T, ...] leaves R as it was.
    """
    gain, offset = np.where(informed, ratio, 1.0), np.where(informed, ratio, 0.0)
    statistic = np.empty(ratio.shape)
    for row in range(len(ratio)):
        statistic[row] = before = np.minimum(before * gain[row] + offset[row], CEILING)
    return statistic


def restarting(ratio: np.ndarray, informed: np.ndarray, before: np.ndarray, threshold: np.ndarray) -> np.ndarray:
    """Algorithm 1: R [T, ...] as in `shiryaev_roberts`, begun again from 0 after it reaches `threshold` [...]."""
    gain, offset = np.where(informed, ratio, 1.0), np.where(informed, ratio, 0.0)
    statistic = np.empty((len(ratio), *before.shape))
    for row in range(len(ratio)):
        statistic[row] = before = np.where(before < threshold, before, 0.0) * gain[row] + offset[row]
    return statistic
