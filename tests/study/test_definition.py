from pathlib import Path

import pytest

from hyeto.errors import InvalidInput
from hyeto.study import definition
from rmrnn.comparators.catalogue import KINDS

STUDIES = Path(__file__).parents[2] / "benchmarks" / "studies"
LEAST = {
    "step": '"hourly"',
    "basins": '["tamsui"]',
    "test_from": "2023-01-01",
    "test_to": "2023-12-31",
    "replications": "2",
    "models": "{ gru = {} }",
}


def read(tmp_path, **changed):
    path = tmp_path / "mine.toml"
    path.write_text("\n".join(f"{key} = {value}" for key, value in (LEAST | changed).items()))
    return definition.read(path)


def test_the_shipped_studies_are_valid_and_the_quick_one_has_every_kind():
    studies = {path.stem: definition.read(path) for path in STUDIES.glob("*.toml")}
    assert {variant.kind for variant in studies["quick"].models.values()} == set(KINDS)
    assert sorted(studies["radius"].swept().values()) == [5, 10, 15, 20, 25, 30, 40, 50]


def test_a_model_s_options_are_laid_over_the_study_s(tmp_path):
    study = read(
        tmp_path, training="{ epochs = 7, hidden = 8 }", models="{ wide = { training.hidden = 64 }, gru = {} }"
    )
    assert [(v.kind, study.options(name).epochs, study.options(name).hidden) for name, v in study.models.items()] == [
        ("rmrnn", 7, 64),
        ("gru", 7, 8),
    ]


@pytest.mark.parametrize(
    ("changed", "said"),
    [
        ({"replication": "3"}, "did you mean replications"),
        ({"replications": "0"}, "replications: Input should be greater"),
        ({"replications": "="}, "is not TOML"),
        ({"format": "2"}, "format"),
        ({"test_to": "2022-01-01"}, "test_to is before test_from"),
        ({"leads": "[2]"}, "the hourly leads are 1, 3, 6"),
        ({"basins": '["a", "a"]'}, "listed twice"),
        ({"basins": '[{ id = "a", area = { lat = 1 } }]'}, "give lat and lon together"),
        ({"models": '["gru"]'}, "give each model a table"),
        ({"models": "{ convltsm = {} }"}, "'convltsm' needs settings of its own"),
        ({"models": '{ a = { kind = "unnet" } }'}, "did you mean unet"),
        ({"models": '{ "=a,b" = { kind = "gru" } }'}, "letters, digits"),
        ({"models": "{ a = { area.ring = 5 } }"}, "did you mean ring_km"),
        ({"models": '{ a = { covariates = ["temp"] } }'}, "did you mean temp_c"),
        ({"training": "{ epoch = 3 }"}, "did you mean epochs"),
        ({"training": "{ epochs = 0 }"}, "epochs must be at least 1"),
        ({"training": '{ epochs = "many" }'}, "epochs: Input should be a valid integer"),
        ({"measure": '["alarms"]'}, "takes a model of the kind rmrnn"),
        ({"reference": '"unet"'}, "not one of the models"),
        ({"sweep": '"area.ring_km"'}, "two or more models"),
    ],
)
def test_a_mistake_is_named_in_one_line(tmp_path, changed, said):
    with pytest.raises(InvalidInput, match=said) as refusal:
        read(tmp_path, **changed)
    assert "\n" not in str(refusal.value)
