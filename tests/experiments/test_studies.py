import importlib
import sys

import matplotlib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from joblib.externals.loky import get_reusable_executor

import lambda_em
from lambda_em import LambdaEM, experiments
from lambda_em.distances import mw2
from lambda_em.exceptions import InputError
from lambda_em.experiments import _mnist
from lambda_em.experiments.__main__ import main

matplotlib.use("Agg")
STUDIES = ["one_dimension", "by_lam", "by_points", "by_components", "hard_limit", "mnist"]
TINY = {"repeats": 2, "starts": 2, "n_points": 60, "lams": [1, 1.2], "progress": False}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """What the command writes at the small size."""
    folder = tmp_path_factory.mktemp("run") / "new" / "results"
    main(["--size", "small", "--jobs", "1", "--output", str(folder)])
    return folder


@pytest.fixture(scope="module")
def frames(folder):
    return {study: pd.read_pickle(folder / f"{study}.pkl") for study in STUDIES}


def means(frame, by, column):
    return frame.groupby(by)[column].mean()


@pytest.mark.slow
def test_the_command_writes_tables_and_figures(folder, frames):
    for study, frame in frames.items():
        table = pd.read_csv(folder / f"{study}.csv")
        assert table.notna().all(axis=None)
        pd.testing.assert_frame_equal(table, frame[table.columns])
        assert "vs_em" in pd.read_csv(folder / f"{study}_summary.csv")
    for name in [*STUDIES, "by_lam_fits", "mnist_centroids"]:
        assert plt.imread(folder / f"{name}.png").std() > 0.05
    assert not plt.get_fignums()


def test_a_large_lam_blurs_the_1d_fit(frames):
    w2 = means(frames["one_dimension"], "lam", "w2")
    assert w2[4] > 2 * max(w2[0.6], w2[1])


def test_elongated_mixtures_are_best_fitted_a_little_above_1(frames):
    assert means(frames["by_lam"], ["generator", "lam"], "mw2")["elongated"].idxmin() == 1.1


def test_em_gains_from_more_points(frames):
    mw2 = means(frames["by_points"].query("lam == 1"), "n_points", "mw2")
    assert mw2[1000] < mw2[100]


def test_each_number_of_components_is_fitted(frames):
    frame = frames["by_components"]
    assert [len(fit.weights) for fit in frame["fit"]] == list(frame["n_components"])
    assert set(frame["n_components"]) == {3, 4, 6}


def test_memberships_harden_as_lam_falls(frames):
    frame = frames["hard_limit"]
    binary = means(frame, "lam", "binary")
    assert (np.diff(binary) < 0).all()
    assert binary[0.001] > 0.999
    ends = np.array([shares[0] + shares[-1] for shares in frame["histogram"]])
    assert (frame["strictly_binary"] <= frame["binary"]).all()
    assert (frame["binary"] <= ends + 1e-12).all()


def test_mnist_clusters_beat_chance_and_decode_to_digits(frames):
    frame = frames["mnist"]
    assert frame["accuracy"].min() > 0.4  # Chance is near 0.15.
    centroids = frame["centroids"][0]
    assert centroids.shape == (16, 28, 28)
    assert centroids[:, 8:20, 8:20].mean() > 10 * centroids[:, :2].mean()


def test_accuracy_lets_two_clusters_name_one_digit():
    assert _mnist.accuracy(np.array([7, 7, 7, 7, 3, 3]), np.array([0, 0, 1, 1, 1, 2])) == 5 / 6


@pytest.mark.parametrize("layers", _mnist.AUTOENCODERS.values())
def test_the_halves_of_the_autoencoder_make_up_the_network(layers):
    images = np.random.default_rng(0).uniform(size=(100, 10))
    with pytest.warns(UserWarning, match="Maximum iterations"):
        autoencoder = _mnist.Autoencoder(images, layers, 1, 0)
    codes = autoencoder.encode(images)
    assert codes.shape == (100, 64)
    np.testing.assert_allclose(autoencoder.decode(codes), autoencoder.network.predict(images))


def test_a_row_is_enough_to_repeat_its_fit(frames):
    row = frames["by_lam"].query("lam == 1.1").iloc[-1]
    truth, X = experiments.draw(row.generator, row.true_components, row.n_points, row.seed)
    settings = row[["n_components", "lam", "init_params", "random_state"]]
    assert mw2(truth, LambdaEM(**settings).fit(X).mixture_) == pytest.approx(row.mw2)


@pytest.mark.slow
def test_results_depend_on_the_seed_and_not_on_the_jobs():
    alone = experiments.by_lam(**TINY)
    try:
        pd.testing.assert_frame_equal(experiments.by_lam(n_jobs=2, **TINY), alone, check_exact=True)
    finally:
        get_reusable_executor().shutdown()
    assert alone["mw2"].is_unique
    assert not set(experiments.by_lam(seed=1, **TINY)["seed"]) & set(alone["seed"])


def test_the_generators_have_their_stated_shapes():
    truth, X = experiments.draw("round", 300, 10)
    assert X.shape == (10, 2)
    assert (truth.covariances == np.eye(2)).all()
    assert truth.means.std() == pytest.approx(3, rel=0.1)
    truth = experiments.draw("elongated", 3000, 10)[0]
    assert 1.99 < abs(truth.means).max() <= 2
    np.testing.assert_allclose(truth.covariances.mean(axis=0), 1.08 * np.eye(2), atol=0.06)
    assert experiments.draw("elongated", 3000, 20)[0] == truth


def test_summarize_pairs_the_fits_and_averages_starts_first():
    frame = pd.DataFrame(
        {
            "study": "by_lam",
            "generator": "round",
            "lam": [1, 1, 1, 1, 2, 2, 2, 2],
            "seed": [0, 0, 1, 1, 1, 1, 0, 0],
            "mw2": [1, 3, 5, 7, 9, 9, 2, 4],
        }
    )
    expected = {"mean": 6, "se": 3, "sd": (38 / 3) ** 0.5, "start_sd": 0.5**0.5}
    row = experiments.summarize(frame).loc["round", 2]
    assert dict(row) == pytest.approx(expected | {"vs_em": 2, "vs_em_se": 1})
    assert "vs_em" not in experiments.summarize(frame.query("lam == 2"))


def test_a_figure_shows_the_frames_numbers(frames):
    frame = frames["by_points"].query("generator == 'round'")
    figure = experiments.plot(frame)["by_points"]
    plt.close(figure)
    curves = {bars.get_label(): bars[0].get_ydata() for bars in figure.axes[0].containers}
    expected = means(frame.query("lam == 1.2"), "n_points", "mw2")
    assert list(curves["λ = 1.2"]) == pytest.approx(list(expected))


@pytest.mark.parametrize("study", STUDIES)
def test_a_single_row_can_be_drawn(frames, study):
    for figure in experiments.plot(frames[study].tail(1)).values():
        plt.close(figure)
        assert figure.axes[0].has_data()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"size": "huge"}, "'small', 'full'"),
        ({"lam": 1}, "'lams'"),
        ({"lams": []}, "empty"),
        ({"lams": [-1]}, "lams"),
        ({"repeats": 0}, "repeats"),
        ({"generators": "line"}, "'elongated', 'round'"),
        ({"seed": -1}, "seed"),
        ({"n_jobs": 0}, "n_jobs"),
    ],
)
def test_a_bad_design_is_refused(arguments, cause):
    with pytest.raises(InputError, match=cause):
        experiments.by_lam(**arguments)


def test_other_frames_are_refused(frames):
    for frame in (pd.concat(frames), frames["by_lam"][:0], pd.DataFrame({"x": [1]}), None):
        with pytest.raises(InputError, match="one study"):
            experiments.plot(frame)
    with pytest.raises(InputError, match="'fit'"):
        experiments.summarize(frames["by_lam"], "fit")


@pytest.mark.parametrize("package", ["matplotlib", "mlxtend"])
def test_a_missing_extra_stops_the_command_before_any_work(package, monkeypatch, tmp_path, capsys):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(SystemExit):
        main(["--size", "small", "--output", str(tmp_path / "results")])
    assert f"needs {package}, which comes with lambda-em's `experiments`" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_studies_run_without_the_extras(monkeypatch):
    for name in list(sys.modules):
        if name.startswith(("matplotlib", "mlxtend")):
            monkeypatch.setitem(sys.modules, name, None)
        elif name.startswith("lambda_em.experiments"):
            monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "mlxtend.data.mnist", None)
    monkeypatch.setattr(lambda_em, "experiments", experiments)  # The import below replaces it.
    bare = importlib.import_module("lambda_em.experiments")
    frame = bare.one_dimension(repeats=1, n_points=50)
    with pytest.raises(ImportError, match="needs matplotlib"):
        bare.plot(frame)
    with pytest.raises(ImportError, match="needs mlxtend"):
        bare.mnist()
