"""A table that is not what it seems: the message names the cause, and its advice works."""

import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn import datasets as toys

from lambda_em import LambdaEM, Stepper, datasets, debug, explore
from lambda_em._data.totals import total_rows
from lambda_em.exceptions import FitWarning, InputError
from tests.support import FAMILIES, clusters

RNG = np.random.default_rng(0)
TABLE = pd.DataFrame(
    {
        "site": RNG.choice(["north", "south"], 40),
        "length": RNG.normal(40, 5, 40).round(1),
        "mass": RNG.normal(3000, 900, 40).round(2),
        "count": RNG.integers(100, 5000, 40),
    }
)
NUMBERS = TABLE.drop(columns="site")


def notice(X, **params):
    return explore(X, n_components=1, **params)._live["notice"]


def refusal(function, *arguments, **params):
    with pytest.raises(InputError) as caught:
        function(*arguments, **params)
    return str(caught.value)


SPELLINGS = {
    "plain": str,
    "decimal comma": lambda x: f"{x}".replace(".", ","),
    "thousands": lambda x: f"{x:,}",
    "German": lambda x: f"{x:,}".translate(str.maketrans(",.", ".,")),
    "French": lambda x: f"{x:,}".translate(str.maketrans(",.", "\xa0,")),
    "money": lambda x: f"${x:,.2f}",
    "percent": lambda x: f"{x}%",
    "unit": lambda x: f"{x} eV",
    "typeset minus": lambda x: f"{x}".replace("-", "\u2212"),
}


@pytest.mark.parametrize("gap", [None, "NA", "no reading"])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_numbers_stored_as_text_are_named_and_the_advice_converts_them(spelling, gap):
    values = (TABLE["mass"] - 2500).round(2).to_numpy(copy=True)
    cells = list(map(SPELLINGS[spelling], values.tolist()))
    if gap:
        cells[:3], values[:3] = [gap] * 3, np.nan
    columns = {"length": TABLE["length"].tolist(), "mass": cells}
    for X in (pd.DataFrame(columns), pl.DataFrame(columns)):
        told = notice(X)
        assert "Left out: 'mass' (text that looks like numbers)" in told
        for message in (told, refusal(explore, X[["mass"]]), refusal(LambdaEM().fit, X)):
            code = re.search(r"pandas.to_numeric\(.*'coerce'\)", message)[0]
            assert_allclose(eval(code, {"pandas": pd, "X": X}), values)


def test_the_advice_keeps_the_cells_that_are_numbers_already():
    X = pd.DataFrame({"mass": [1.5, "2,5", 3.25]})
    code = re.search(r"pandas.to_numeric\(.*'coerce'\)", refusal(explore, X))[0]
    assert_allclose(eval(code, {"pandas": pd, "X": X}), [1.5, 2.5, 3.25])


def test_a_comma_that_can_mean_two_things_is_not_guessed_at():
    told = notice(TABLE.assign(mass=[f"{1 + i % 7},{100 + i}" for i in range(40)]))
    assert "may mark decimals or thousands" in told


def test_measurements_stored_as_text_do_not_make_a_table_of_answers():
    X = TABLE[["site"]].assign(sex=["f", "m"] * 20, length=["1,5", "2,5", "3", "3,5"] * 10)
    assert "column 'length' holds numbers as text" in refusal(explore, X)
    likert = X.assign(length=list("1234") * 10)
    assert explore(likert).run.settings.family.name == "categorical"


@pytest.mark.parametrize(
    "form", ["{0:02}.01.2020", "2020-01-{0:02}", "10:{0:02}", "A{0}", "{0} {1}", "{0}-49"]
)
def test_other_text_with_digits_is_only_text(form):
    cells = [form.format(i % 28 + 1, ["g", "kg"][i % 2]) for i in range(40)]
    assert notice(NUMBERS.assign(note=cells)) == "Left out: 'note' (text)."


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        (TABLE.columns, {"sep": ";"}),
        (TABLE.columns, {"sep": "\t"}),
        (TABLE.columns, {"sep": "|"}),
        (TABLE.columns, {"sep": " "}),
        (TABLE.columns, {"sep": ";", "decimal": ","}),
        (["length", "count"], {"sep": ";", "decimal": ","}),
        (["count", "length"], {"sep": "\t", "decimal": ","}),
    ],
)
def test_a_wrong_separator_is_named_and_the_advice_reads_the_file(columns, options, tmp_path):
    TABLE[columns].to_csv(path := tmp_path / "table.csv", index=False, **options)
    X = pd.read_csv(path)
    for read in (explore, LambdaEM().fit, LambdaEM(family="categorical").fit):
        message = refusal(read, X)
        code = re.search(r"separator looks wrong.* (pandas.*\))", message)[1]
        pd.testing.assert_frame_equal(eval(code, {"pandas": pd, "path": path}), TABLE[columns])


def test_a_wrong_separator_in_other_forms():
    text = TABLE.to_csv(sep=";", index=False)
    for X in (
        pl.read_csv(io.StringIO(text)),
        pd.read_csv(io.StringIO(text), header=None),
        pd.read_csv(io.StringIO(text)).sort_values("site;length;mass;count"),
        [[line] for line in text.splitlines()],
    ):
        assert refusal(explore, X).endswith("pandas.read_csv(path, sep=';').")


def test_one_sound_column_is_not_taken_for_a_wrong_separator():
    named = TABLE[["length"]].set_axis([f"site {i}" for i in range(40)])
    for name in ("length; mm", "bill length", "length, mm"):
        assert notice(named.set_axis([name], axis=1)) == ""
    for name, answers in [("genotype", ["0|1", "1|1"]), ("home town", ["New York", "Le Mans"])]:
        LambdaEM(family="categorical").fit(pd.DataFrame({name: answers * 5}))


@pytest.mark.parametrize("title", ["Survey,,,\n", "Survey\n", "Survey,,,\n,,,\n"])
def test_a_title_above_the_header(title):
    X = pd.read_csv(io.StringIO(title + TABLE.to_csv(index=False)))
    assert "skiprows=" in refusal(explore, X)


def test_a_title_above_answers_and_a_file_with_no_header():
    answers = pd.DataFrame(RNG.choice(["no", "yes"], (40, 3)), columns=list("abc"))
    assert "skiprows=" in notice(pd.read_csv(io.StringIO("Poll,,\n" + answers.to_csv(index=False))))
    assert "header=None" in notice(pd.read_csv(io.StringIO(TABLE.to_csv(header=False))))
    for names in (["0", "1", "2"], ["1990", "2000", "2010"]):
        assert notice(NUMBERS.set_axis(names, axis=1)) == ""


def test_a_total_row_is_named_in_any_form():
    X = TABLE.assign(year=RNG.integers(1950, 2020, 40))
    X.loc[40] = ["Total", *NUMBERS.sum().round(), 2020]
    assert notice(X).startswith("Row 40 ('Total') looks like the total of the rows above it")
    assert "total" not in notice(X[:-1])
    assert notice(X.set_index("site")[::-1]).startswith("Row 0 ('Total') looks like the total of")
    rows = X[["length", "mass"]].to_numpy()
    for form in (rows, rows.tolist(), rows[:, 0], pl.DataFrame(rows)):
        assert "Row 40 looks like the total" in notice(form)
    with_mean = np.vstack([rows, rows[:-1].mean(axis=0)])
    with_mean[3, 0], with_mean[40, 0] = np.nan, rows[40, 0] - rows[3, 0]
    assert "Row 40 looks like the total" in notice(with_mean)


def test_no_total_is_seen_where_there_is_none():
    tables = [load().data for load in (toys.load_iris, toys.load_wine, toys.load_diabetes)]
    tables += [np.asarray(datasets.load(name).X, float) for name in ("death_notices", "penguins")]
    tables += [
        clusters(family, n=n, d=d, seed=seed)[0]
        for family in FAMILIES
        for n in (8, 40)
        for d in (1, 2, 6)
        for seed in range(10)
    ]
    assert not any(map(total_rows, tables))


SORTED = NUMBERS.sort_values("length")
WEIGHTS = pd.Series(np.arange(40) % 3 + 1)


def test_weights_in_another_order_than_the_rows_get_a_warning(unhurried):
    fitted = LambdaEM().fit(SORTED)
    for read in (LambdaEM().fit, LambdaEM().start, fitted.score, fitted.bic, explore, debug):
        with pytest.warns(FitWarning, match=r"indexes of X and sample_weight differ") as caught:
            read(SORTED, sample_weight=WEIGHTS)
        assert caught[0].filename == __file__
    assert "sample_weight.loc[X.index]" in str(caught[0].message)
    assert_allclose(
        LambdaEM().fit(SORTED, sample_weight=WEIGHTS.loc[SORTED.index]).means_,
        LambdaEM().fit(NUMBERS, sample_weight=WEIGHTS).means_,
    )


def test_labels_in_another_order_than_the_rows_get_a_warning():
    with pytest.warns(FitWarning, match=r"indexes of X and labels differ"):
        explore(SORTED, labels=TABLE["site"])
    with pytest.warns(FitWarning, match=r"indexes of X and labels differ"):
        Stepper(LambdaEM().start(SORTED), labels=TABLE["site"])


def test_an_index_that_agrees_or_claims_nothing_gets_no_warning():
    aligned = {"labels": TABLE["site"][SORTED.index], "sample_weight": WEIGHTS[SORTED.index]}
    assert notice(SORTED, **aligned) == notice(SORTED.to_numpy(), columns=[0, 1], **aligned) == ""
    assert notice(NUMBERS.set_axis(range(100, 140)), sample_weight=WEIGHTS) == ""


def test_a_tuple_names_a_column_where_the_names_have_two_levels():
    keys = [("about", "site"), ("size", "length"), ("size", "mass"), ("seen", 2020)]
    X = TABLE.set_axis(pd.MultiIndex.from_tuples(keys), axis=1)
    assert "Try labels=('about', 'site')" in notice(X)
    stepper = explore(X, labels=keys[0], axes=keys[2:])
    assert stepper._scene["classes"]["names"] == ("north", "south")
    assert stepper.run.columns == tuple(map(str, keys[1:]))
    assert explore(X, columns=keys[1]).run.columns == (str(keys[1]),)
    assert "('about', 'site')" in refusal(explore, X, labels=("about", "sight"))
    assert explore(X, labels=tuple("ab" * 20))._scene["classes"]["names"] == ("a", "b")


@pytest.mark.parametrize("name", [0.5, pd.Timestamp("2020")], ids=str)
def test_any_name_of_a_column_can_be_the_labels(name):
    stepper = explore(TABLE.rename(columns={"site": name}), labels=name)
    assert stepper._scene["classes"]["names"] == ("north", "south")


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("value", [np.inf, -np.inf])
def test_infinity_is_refused_with_no_other_warning(family, value):
    X = pd.DataFrame(clusters(family, n=30, d=3)[0], columns=list("abc"))
    X.loc[3, "b"] = value
    assert "infinity in 1 row, in column 'b'" in refusal(explore, X, family=family)


def test_values_that_overflow_are_refused_with_no_other_warning():
    X = NUMBERS.assign(mass=np.r_[1e308, -1e308, np.arange(38)])
    assert "beyond ±1e100" in refusal(explore, X)
