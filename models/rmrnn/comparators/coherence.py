"""The coherence decay curve: how well the backward projector recovers h(t) from h(t + lag)."""

from dataclasses import dataclass

import numpy as np

from rmrnn.model import Model

LAGS = (1, 2, 3, 6, 12, 24, 48, 72, 120, 168)
_EVERY = 5  # steps between the states that are sampled; it shares no factor with the hours of a day


@dataclass(frozen=True)
class Defects:
    """Mean squared distances from h(t). They stand beside h's own variance, which a penalty can simply shrink."""

    iterated: float  # to g applied `lag` times to h(t + lag)
    once: float  # to g(h(t + lag))
    unprojected: float  # to h(t + lag)
    variance: float  # to the mean of h


def decay(model: Model, features: np.ndarray, run_up: int) -> dict[int, Defects]:
    """By lag, over the steps of `features` [T, features] after `run_up`. Lags too long for them are left out."""
    config, ensemble = model.config, model.ensemble
    cold = np.zeros((1, config.members, config.carried), np.float32)
    hidden = ensemble.hidden_states(features[:, None].astype(float), cold)[0][:, 1 + run_up :]
    lags = [lag for lag in LAGS if 2 * lag < hidden.shape[1]]
    later = np.arange(max(lags, default=0), hidden.shape[1], _EVERY)
    variance, once, found = float(hidden.var(axis=1).sum(-1).mean()), ensemble.project(hidden[:, later]), {}
    iterated = hidden[:, later]
    for lag in range(1, max(lags, default=0) + 1):
        iterated = ensemble.project(iterated)
        if lag in lags:
            misses = (hidden[:, later - lag] - guess for guess in (iterated, once, hidden[:, later]))
            far, near, plain = (float(np.square(miss).sum(-1).mean()) for miss in misses)
            found[lag] = Defects(far, near, plain, variance)
    return found
