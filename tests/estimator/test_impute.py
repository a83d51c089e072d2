"""`impute` fills a gap with a level, whatever type the gap's column came with."""

import datetime
import io

import numpy as np
import pandas as pd
import polars as pl
import pytest

from lambda_em import LambdaEM

DAYS = [datetime.date(2020, 1, day) for day in (1, 2, 3)]
MOMENTS = [datetime.datetime(2020, 1, 1, hour) for hour in (1, 2, 3)]
LEVELS = [["x", "y", "z"], [1, 2, 3], [1.0, 1.5, 2.0], [False, True, False], DAYS, MOMENTS]


def arrow(columns):
    return pytest.importorskip("pyarrow").table(columns)


def fitted(make, levels):
    """The second level is the likeliest."""
    table = make({"a": ["p", "q"] * 5, "b": [levels[i] for i in (0, 2, *[1] * 8)]})
    return LambdaEM(1, family="categorical").fit(table), table


def cells(column):
    return column.to_pylist() if hasattr(column, "to_pylist") else column.to_list()


@pytest.mark.parametrize("levels", LEVELS, ids=lambda levels: repr(levels[1]))
@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, arrow])
def test_a_gap_among_other_cells_is_filled_in_the_columns_own_type(make, levels):
    model, _ = fitted(make, levels)
    gapped = make({"a": ["p", "q", "p"], "b": [levels[0], None, levels[2]]})
    filled = model.impute(gapped)
    assert cells(filled["b"]) == levels
    assert cells(gapped["b"]) != levels
    kind = "type" if make is arrow else "dtype"
    assert getattr(filled["b"], kind) == getattr(gapped["b"], kind)


@pytest.mark.parametrize("levels", LEVELS[:4], ids=lambda levels: repr(levels[1]))
@pytest.mark.parametrize(
    "read",
    [
        pd.read_csv,
        lambda file: pd.read_csv(file, dtype="category"),
        lambda file: pd.read_csv(file, dtype="string"),
        lambda file: pd.read_csv(file).convert_dtypes(),
        pl.read_csv,
        lambda file: pl.read_csv(file).cast(pl.Categorical),
        lambda file: pytest.importorskip("pyarrow.csv").read_csv(file),
    ],
    ids=["pandas", "category", "string", "nullable", "polars", "polars category", "arrow"],
)
def test_one_new_row_from_a_file_with_its_last_cell_empty(read, levels):
    model, _ = fitted(pd.DataFrame, levels)
    filled = model.impute(read(io.BytesIO(b"a,b\np,\n")))
    assert (cells(filled["a"]), cells(filled["b"])) == (["p"], [levels[1]])
    assert model.mixture_.score(filled) == pytest.approx(np.log(0.5 * 0.8))
    if levels[1] is True:
        assert cells(filled["b"])[0] is True


def test_a_type_that_cannot_hold_the_level_is_widened():
    model, _ = fitted(pd.DataFrame, LEVELS[2])
    columns = {"a": ["p", "q"], "b": [1, None]}
    for gapped in (pl.DataFrame(columns), pd.DataFrame(columns).convert_dtypes()):
        assert cells(model.impute(gapped)["b"]) == [1, 1.5]
    model, _ = fitted(pd.DataFrame, LEVELS[0])
    columns = {"a": ["p", "q"], "b": ["z", None]}
    ordered = pd.DataFrame(columns).astype({"b": pd.CategoricalDtype(["z", "x"], ordered=True)})
    assert model.impute(ordered)["b"].dtype == pd.CategoricalDtype(["z", "x", "y"], ordered=True)
    listed = model.impute(pl.DataFrame(columns).cast({"b": pl.Enum(["z", "x"])}))["b"]
    assert (cells(listed), listed.dtype) == (["z", "y"], pl.Enum(["z", "x", "y"]))


@pytest.mark.parametrize("zone", [None, "Europe/Paris"])
def test_timestamps_stay_timestamps(zone):
    moments = pd.to_datetime(MOMENTS).tz_localize(zone)
    model, table = fitted(pd.DataFrame, moments)
    gapped = table[:2].assign(b=table["b"][:2].mask([False, True]))
    assert cells(model.impute(gapped)["b"]) == list(moments[:2])


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, arrow])
def test_measurements_are_filled_with_their_mean(make):
    model = LambdaEM(1, covariance_type="diag").fit(make({"a": [1, 2, 4], "b": [1.0, 2.0, 1.5]}))
    assert cells(model.impute(make({"a": [3], "b": [None]}))["b"]) == [1.5]
