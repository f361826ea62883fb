"""Every kind of forecaster, by name."""

from dataclasses import replace
from functools import partial

from rmrnn.comparators.architectures import ConvLstm, PredRnn, UNet
from rmrnn.comparators.boosting import BoostedQuantiles
from rmrnn.comparators.interface import Fit, ForecastProblem
from rmrnn.comparators.neural import Neural
from rmrnn.comparators.plain import Climatology, Persistence
from rmrnn.comparators.regularised import Rmrnn


def _unregularised(problem: ForecastProblem) -> Rmrnn:
    return Rmrnn(replace(problem, options=replace(problem.options, rm_weight=0.0)))


def _gru(problem: ForecastProblem) -> Neural:
    return Neural(replace(problem, options=replace(problem.options, cell="gru")))


KINDS: dict[str, Fit] = {
    "persistence": Persistence,
    "climatology": Climatology,
    "lightgbm": BoostedQuantiles,
    "gru": _gru,
    "convlstm": partial(Neural, architecture=ConvLstm),
    "predrnn": partial(Neural, architecture=PredRnn),
    "unet": partial(Neural, architecture=UNet),
    "rmrnn_lambda0": _unregularised,
    "rmrnn": Rmrnn,
}
WITH_PROJECTOR = ("rmrnn", "rmrnn_lambda0")
