"""A study's TOML file."""

import dataclasses
import difflib
import re
import tomllib
from datetime import date
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, TypeAdapter, ValidationError, field_validator, model_validator

from hyeto.basins.definition import ID_PATTERN, Area, Text
from hyeto.errors import InvalidInput
from rmrnn.comparators.catalogue import KINDS, WITH_PROJECTOR
from rmrnn.features.gauges import COVARIATES
from rmrnn.network.training import TrainingOptions
from rmrnn.scoring.forecasts import THRESHOLDS_MM
from rmrnn.steps import LEADS, StepName

Measure = Literal["alarms", "arl0", "coherence"]
_OPTIONS = [field.name for field in dataclasses.fields(TrainingOptions) if field.name != "seed"]


class _Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class OwnBasin(_Part):
    """A basin that exists for the study alone."""

    id: str = Field(pattern=ID_PATTERN)
    area: Area
    timezone: str = "UTC"


class Variant(_Part):
    """One of the models compared."""

    kind: str
    training: dict[str, Any] = {}
    area: dict[str, Any] = {}
    covariates: tuple[str, ...] | None = None

    @field_validator("kind")
    @classmethod
    def _known_kind(cls, kind: str) -> str:
        _check_names([kind], list(KINDS))
        return kind

    @field_validator("training")
    @classmethod
    def _valid_options(cls, training: dict[str, Any]) -> dict[str, Any]:
        _options(training)
        return training

    @field_validator("area")
    @classmethod
    def _known_area_settings(cls, area: dict[str, Any]) -> dict[str, Any]:
        _check_names(list(area), list(Area.model_fields))
        return area

    @field_validator("covariates")
    @classmethod
    def _known_covariates(cls, names: tuple[str, ...] | None) -> tuple[str, ...] | None:
        _check_names(list(names or ()), list(COVARIATES))
        return names


class Study(_Part):
    format: Literal[1] = 1
    title: Text
    step: StepName
    basins: tuple[str | OwnBasin, ...] = Field(min_length=1)
    train_from: date | None = None
    test_from: date
    test_to: date
    replications: int = Field(ge=1, le=100_000)
    seed: int = Field(0, ge=0)
    block_days: int = Field(90, ge=0, le=3660)
    leads: tuple[int, ...] | None = Field(None, min_length=1)
    thresholds_mm: tuple[Annotated[float, Field(gt=0)], ...] | None = Field(None, min_length=1, max_length=10)
    measure: tuple[Measure, ...] = ()
    reference: str | None = None
    sweep: str | None = None
    training: dict[str, Any] = {}
    models: dict[str, Variant] = Field(min_length=1)

    @field_validator("basins", mode="before")
    @classmethod
    def _tables_are_basins(cls, basins: Any) -> Any:
        # Left to the union, a mistake in a table would be reported as "should be a valid string".
        if isinstance(basins, list):
            return [OwnBasin.model_validate(basin) if isinstance(basin, dict) else basin for basin in basins]
        return basins

    @field_validator("training")
    @classmethod
    def _valid_options(cls, training: dict[str, Any]) -> dict[str, Any]:
        _options(training)
        return training

    @field_validator("models", mode="before")
    @classmethod
    def _named_and_of_a_kind(cls, models: Any) -> Any:
        if not isinstance(models, dict) or not all(isinstance(given, dict) for given in models.values()):
            raise ValueError("give each model a table, such as [models.rmrnn]")
        for name, given in models.items():
            if not re.fullmatch(ID_PATTERN, name):
                raise ValueError(f"the name {name!r} must be up to 64 letters, digits, dots, hyphens and underscores")
            if not given and name not in KINDS:
                raise ValueError(f"{name!r} needs settings of its own, or to be one of {', '.join(KINDS)}")
        return {name: {"kind": name if name in KINDS else "rmrnn"} | given for name, given in models.items()}

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if self.test_to < self.test_from:
            raise ValueError("test_to is before test_from")
        if self.train_from and self.train_from >= self.test_from:
            raise ValueError("train_from must be before test_from")
        if len(set(self.basin_ids)) < len(self.basins):
            raise ValueError("a basin is listed twice")
        if not set(self.leads or ()) <= set(LEADS[self.step]):
            raise ValueError(f"the {self.step} leads are {', '.join(map(str, LEADS[self.step]))}")
        if 0 < self.block_days < 30:
            raise ValueError("block_days must be at least 30, or 0 for no bootstrap")
        if self.reference is not None and self.reference not in self.models:
            raise ValueError(f"the reference {self.reference!r} is not one of the models")
        if self.measure and not any(variant.kind in WITH_PROJECTOR for variant in self.models.values()):
            raise ValueError(f"measuring {self.measure[0]} takes a model of the kind {' or '.join(WITH_PROJECTOR)}")
        if self.sweep is not None and len(self.swept()) < 2:
            raise ValueError("sweep must name a number that two or more models set, such as area.ring_km")
        return self

    @property
    def basin_ids(self) -> list[str]:
        return [basin if isinstance(basin, str) else basin.id for basin in self.basins]

    @property
    def unit(self) -> str:
        return "h" if self.step == "hourly" else "d"

    @property
    def scored_leads(self) -> tuple[int, ...]:
        return tuple(sorted(set(self.leads or LEADS[self.step])))

    @property
    def scored_thresholds_mm(self) -> tuple[float, ...]:
        return tuple(sorted(set(self.thresholds_mm or THRESHOLDS_MM[self.step])))

    def options(self, model: str) -> TrainingOptions:
        return _options(self.training | self.models[model].training)

    def swept(self) -> dict[str, float]:
        """The value of the `sweep` setting in each model that sets it."""
        table, _, setting = (self.sweep or "").partition(".")
        values = {
            name: {"area": v.area, "training": v.training}.get(table, {}).get(setting)
            for name, v in self.models.items()
        }
        return {name: value for name, value in values.items() if isinstance(value, int | float)}


def read(path: Path, replications: int | None = None) -> Study:
    """A study from its file. `replications` takes the place of the file's own number."""
    try:
        given = {"title": path.stem} | tomllib.loads(path.read_text("utf-8-sig"))
        return Study.model_validate(given if replications is None else given | {"replications": replications})
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise InvalidInput(f"{path} is not TOML: {error}.") from None
    except ValidationError as error:
        raise InvalidInput(f"{path}: {_first_problem(error)}.") from None


def _first_problem(error: ValidationError) -> str:
    problems = error.errors()
    first = next((problem for problem in problems if problem["type"] == "extra_forbidden"), problems[0])
    where, message = ".".join(map(str, first["loc"])), first["msg"].removeprefix("Value error, ").rstrip(".")
    if first["type"] == "extra_forbidden":
        known = [name for part in (Study, Variant, OwnBasin, Area) for name in part.model_fields]
        message = "is not a known setting here" + _suggestion(str(first["loc"][-1]), known)
    return f"{where}: {message}" if where else message


def _options(training: dict[str, Any]) -> TrainingOptions:
    _check_names(list(training), _OPTIONS)
    try:
        return TypeAdapter(TrainingOptions).validate_python(training)
    except ValidationError as error:
        raise ValueError(_first_problem(error)) from None


def _check_names(given: list[str], known: list[str]) -> None:
    for name in given:
        if name not in known:
            raise ValueError(f"{name!r} is not one of {', '.join(known)}{_suggestion(name, known)}")


def _suggestion(name: str, known: list[str]) -> str:
    near = difflib.get_close_matches(name, [other for other in known if other != name], 1)
    return f" (did you mean {near[0]}?)" if near else ""
