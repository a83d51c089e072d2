"""Stepping the richer models: what each adds to the stage."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.test_layout import PENGUINS, assert_legible

DATA = (
    "from lambda_em.families import Gaussian\n"
    "rng = np.random.default_rng(0)\n"
    "z = np.arange(300) % 2\n"
    "X = 7. * z[:, None] + rng.normal(size=(300, 2))\n"
    "cluttered = np.r_[X, rng.uniform(-15, 22, (60, 2))]\n"
    "two = dict(n_components=2, random_state=0)\n"
)
#: The arguments of `explore`, and what the stage or the caption must then show.
MODELS = {
    "student": ("X, family='student', **two", "squared distance"),
    "counts": (
        "rng.poisson(np.exp(X[:, :1] / 3)), family='negative_binomial', **two",
        "dispersion",
    ),
    "prior": ("X, family=Gaussian(1), **two", "prior"),
    "form": ("X, covariance_type='EVE', **two", "equal volume, varying shape"),
    "noise": ("cluttered[:, :1], noise=True, known=np.r_[0, 1, [-1] * 358], **two", "grey: noise"),
    "mixed": ("birds, family='mixed', labels='species', view='columns'", "Torgersen"),
}


def stepped(lab, arguments):
    view = lab.stepper(f"{DATA}{PENGUINS}s = explore({arguments}); s")
    for phase in "EWM":
        view.button("Next").click()
        view.at(1, phase)
    return view


@pytest.mark.parametrize("name", MODELS)
def test_each_model_steps_and_is_legible(lab, name):
    arguments, words = MODELS[name]
    view = stepped(lab, arguments)
    expect(view.root).to_contain_text(words)
    assert_legible(view)


def test_the_noise_has_a_bar_a_ribbon_and_grey_points(lab):
    view = stepped(lab, "cluttered, noise=True, **two")
    row = view(".lem-weight-row").nth(2)
    expect(row).to_contain_text("noise")
    assert float(row.get_attribute("data-weight")) == lab.value("s.run[-1].mixture.noise_weight")
    far = lab.value("cluttered[300 + np.abs(cluttered[300:] - 3.5).min(axis=1).argmax()]")
    colour = view("canvas").first.evaluate(
        """(canvas, [x, y]) => {
            const box = canvas.getBoundingClientRect(), scale = canvas.width / box.width;
            const at = [(x - box.x) * scale, (y - box.y) * scale];
            return [...canvas.getContext("2d").getImageData(...at, 1, 1).data];
        }""",
        list(view.pixel(*far)),
    )
    assert np.ptp(colour[:3]) <= 3 < colour[3]
    view.choose("View", "transport")
    expect(view(".lem-flow")).to_have_count(3)
    assert_legible(view)


def test_known_points_are_marked_where_they_lie(lab):
    view = stepped(lab, "X, known=np.r_[0, 1, [-1] * 298], **two")
    for j in (0, 1):
        mark = view.centre(f'.lem-known[data-component="{j}"]')
        np.testing.assert_allclose(mark, view.pixel(*lab.value(f"X[{j}]")), atol=1.5)


def test_the_menu_of_covariance_forms_branches_the_run(lab):
    view = stepped(lab, "'penguins'").more()
    menu = view.root.get_by_label("Covariance", exact=True)
    expect(menu.locator("option")).to_have_count(14)
    menu.select_option(label="EEV: equal volume, equal shape, varying orientation")
    view.at(0, "start")
    expect(view(".lem-form-words")).to_have_text("equal volume, equal shape, varying orientation")
    view.more().button("End").click()
    lab.until("s.run.status == 'converged'")
    values = np.array(lab.value("np.linalg.eigvalsh(s.run[-1].mixture.covariances)"))
    np.testing.assert_allclose(values, values[[0, 0, 0]])
