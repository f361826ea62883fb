"""Gives a rain model a river model that is trained on the same basins."""

from collections.abc import Sequence
from dataclasses import replace

from rmrnn.alarm.calibration import pooled_rates
from rmrnn.alarm.hindcast import run_hindcast
from rmrnn.features.gauges import Gauges
from rmrnn.hazards import Hazard
from rmrnn.model import Model
from rmrnn.network.training import Progress
from rmrnn.river import basins, catchment, training
from rmrnn.river.model import RiverModel
from rmrnn.river.series import RiverSeries


def with_trained_river(
    model: Model,
    records: Sequence[Gauges],
    hazards: Sequence[Sequence[Hazard]],
    pretrained: RiverModel,
    options: training.RiverOptions,
    progress: Progress | None = None,
) -> Model:
    """Each record is one basin's, with that basin's hazards. Those with too little flow are passed over.

    Training goes on from `pretrained`, unless that has seen later years near one of these rivers, which a backtest of
    the new model would then be flattered by. If no basin has enough flow, the river model is `pretrained` itself.
    """
    usable = []
    for record, its_hazards in zip(records, hazards, strict=True):
        series = basins.record_of(model.step, record)
        if (fitted := catchment.fit(model.step, series)) and not fitted.floods_only:
            usable.append((series, record, its_hazards))
    if not usable:
        return model.with_river(pretrained)
    all_series = [series for series, _, _ in usable]
    start_from = None if any(_has_seen_after(pretrained, each, model.until) for each in all_series) else pretrained
    river = training.train(all_series, model.step, options=options, start_from=start_from, progress=progress)
    rates = false_alarm_rates(model.with_river(river), [(record, its) for _, record, its in usable])
    return model.with_river(replace(river, rates=rates or pretrained.rates))


def false_alarm_rates(model: Model, records: Sequence[tuple[Gauges, Sequence[Hazard]]]) -> tuple[float, ...]:
    """High flow's false alarms for each quiet step, along the grid of thresholds, over these basins together."""
    tallies = []
    for record, hazards in records:
        slot = next(slot for slot, hazard in enumerate(hazards) if hazard.of_river)
        tallies.append(run_hindcast(model, record, hazards).trials(model.pool.null, ["outlook"])[slot]["outlook"].tally)
    return pooled_rates(model.step, tallies)


def _has_seen_after(model: RiverModel, series: RiverSeries, until: int) -> bool:
    unseen_from = model.unseen_from(float(series.latitude[0]), float(series.longitude[0]))
    return unseen_from is not None and until < unseen_from
