"""From a row for each fit to a row for each setting."""

import pandas as pd

from ..exceptions import InputError

#: The column that each study is about.
MEASURES = {
    "one_dimension": "w2",
    "by_lam": "mw2",
    "by_points": "mw2",
    "by_components": "mw2",
    "hard_limit": "binary",
    "mnist": "accuracy",
}
_SETTINGS = ("generator", "autoencoder", "n_points", "n_components")


def study_of(frame: pd.DataFrame) -> str:
    names = set(frame["study"]) if isinstance(frame, pd.DataFrame) and "study" in frame else set()
    if len(names) != 1 or not names <= set(MEASURES):
        raise InputError("Pass the data frame of one study, such as by_lam(), or some of its rows.")
    return str(names.pop())


def summarize(frame: pd.DataFrame, column: str | None = None) -> pd.DataFrame:
    """The study's measure, or another `column`, for each setting and λ.

    `mean` and `sd` are over all fits, and `se` is the standard error of the mean. `vs_em` is the
    mean difference from λ = 1 on the same data, with its standard error `vs_em_se`; both need
    λ = 1 in the frame. With several starts, `start_sd` is the mean spread between them.
    """
    measure = MEASURES[study_of(frame)]
    column = column or measure
    if column not in frame.select_dtypes(["number", "bool"]):
        raise InputError(f"The frame has no column of numbers named {column!r}. Try {measure!r}.")
    keys = [*(name for name in _SETTINGS if name in frame), "lam"]
    fits = frame.set_index([*keys, "seed"])[column].astype(float)
    starts = fits.groupby([*keys, "seed"])
    # Starts on one sample are not independent, so errors come from their average.
    repeats = starts.mean()
    table = repeats.groupby(keys).agg(mean="mean", se="sem")
    table["sd"] = fits.groupby(keys).std()
    if starts.size().max() > 1:
        table["start_sd"] = starts.std().groupby(keys).mean()
    if (frame["lam"] == 1).any():
        gaps = (repeats - repeats.xs(1, level="lam")).groupby(keys)
        table["vs_em"], table["vs_em_se"] = gaps.mean(), gaps.sem()
    return table
