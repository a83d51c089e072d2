"""Stepping, and what is drawn, checked against the model in the kernel."""

import inspect
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser.harness import StepperView
from tests.families import own

PALETTE = np.array([[0, 120, 190], [230, 145, 0], [0, 158, 115]])


def outline(view, kind, j):
    """The points of a drawn path, in the data's units."""
    pixels = view(f'{kind}[data-component="{j}"]').evaluate_all(
        """([path]) => {
            const d = path.getAttribute("d"), length = path.getTotalLength();
            if (!d.includes("C")) return d.slice(1).split("L").map(p => p.split(",").map(Number));
            const along = Array.from({length: 200}, (_, i) => (length * i) / 200);
            return along.map(at => path.getPointAtLength(at)).map(({x, y}) => [x, y]);
        }"""
    )
    slopes, offsets = np.transpose([view.axis("x"), view.axis("y")])
    return (np.array(pixels) - offsets) / slopes


def assert_ellipse(points, mean, covariance, sigmas):
    distances = np.einsum("ia,ab,ib->i", points - mean, np.linalg.inv(covariance), points - mean)
    np.testing.assert_allclose(np.sqrt(distances), sigmas, atol=0.01)


def colour_at(view, x, y):
    return view(".lem-surface canvas").evaluate(
        """(canvas, [x, y]) => {
            const box = canvas.getBoundingClientRect(), ratio = canvas.width / box.width;
            const at = [(x - box.x) * ratio, (y - box.y) * ratio];
            return [...canvas.getContext("2d").getImageData(...at, 1, 1).data].slice(0, 3);
        }""",
        view.pixel(x, y),
    )


def assert_shows(view, lab, index):
    """The ellipses, bars, values and colours are those of history[index]."""
    step = f"s.run.history[{index}]"
    view.at(*lab.value(f"[{step}.iteration, {step}.phase]"))
    weights, means, covariances = lab.value(
        f"[{step}.mixture.weights, {step}.mixture.means, {step}.mixture.covariances]"
    )
    for j in range(3):
        for sigmas in (1, 2):
            assert_ellipse(
                outline(view, f".lem-sigma-{sigmas}", j), means[j], covariances[j], sigmas
            )
    widths = np.array([bar.bounding_box()["width"] for bar in view(".lem-bar").all()])
    np.testing.assert_allclose(widths / widths.sum(), weights, atol=1e-3)
    for name, field in {"L": "log_likelihood", "B": "bound", "G": "free_energy"}.items():
        value = lab.value(f"{step}.{field}")
        shown = view(f".lem-{name} .lem-value").inner_text()
        assert (
            shown == "–" if value is None else abs(float(shown.replace("−", "-")) - value) <= 5e-5
        )

    X, q = map(np.array, lab.value(f"[s.run.X, s.run.memberships({index})]"))
    gaps = np.abs(X[:, None] - X).dot([1, 0.25]) + 9 * np.eye(len(X))
    for row in np.argsort(-gaps.min(axis=1))[:8]:  # points that no other point overlaps
        expected = q[row] @ PALETTE if index else [140] * 3
        np.testing.assert_allclose(colour_at(view, *X[row]), expected, atol=3)


def test_clicking_through_e_w_m_and_back(lab):
    view = lab.stepper("s = explore(lam=1.1); s")
    assert_shows(view, lab, 0)
    for index, coming in enumerate(["E step", "Weights", "M step", "E step"], 1):
        view.button(f"Next: {coming}").click()
        lab.until(f"s.index == {index}")
        assert_shows(view, lab, index)
    start = lab.value("[s.run.history[0].mixture.means, s.run.history[0].mixture.covariances]")
    assert_ellipse(outline(view, ".lem-ghost", 1), start[0][1], start[1][1], 2)
    np.testing.assert_allclose(outline(view, ".lem-trail", 1)[0], start[0][1], atol=0.01)
    for index in (3, 2, 1, 0):
        view.button("Back").click()
        lab.until(f"s.index == {index}")
        assert_shows(view, lab, index)
    assert lab.value("len(s.run.history)") == 5


def test_ten_times_the_data_gives_ten_times_the_ellipse(lab):
    sizes = []
    for factor in (1, 10):
        view = lab.stepper(f"explore(datasets.load('penguins').X * {factor}, random_state=0)")
        sizes.append(np.ptp(outline(view, ".lem-sigma-1", 0), axis=0))
    np.testing.assert_allclose(sizes[1], 10 * sizes[0], rtol=1e-3)


def test_two_columns_of_many_give_the_exact_marginal(lab):
    view = lab.stepper("s = explore('iris'); s.run.finish(); s")
    expect(view(".lem-axis-name").first).to_contain_text("principal component 1")
    view.choose("Horizontal axis", "3")
    expect(view(".lem-axis-name").first).to_have_text("petal width (cm)")
    view.settled()
    mixture = "s.run.history[-1].mixture"
    mean, covariance = map(np.array, lab.value(f"[{mixture}.means[0], {mixture}.covariances[0]]"))
    assert_ellipse(outline(view, ".lem-sigma-2", 0), mean[[3, 0]], covariance[[3, 0]][:, [3, 0]], 2)


def test_the_points_come_back_after_another_view(lab):
    view = lab.stepper("s = explore('iris', axes=(0, 1)); s")
    for name in ("profiles", "scatter"):
        view.choose("View", name)
        expect(view(".lem-stage")).to_have_attribute("data-view", name)
    np.testing.assert_allclose(colour_at(view, 7.9, 3.8), 140, atol=3)


def test_hovering_shows_memberships(lab):
    view = lab.stepper("s = explore(); s.run.step(); s")
    row = lab.value("int(s.run.X[:, 0].argmax())")
    lab.page.mouse.move(*view.pixel(*lab.value(f"s.run.X[{row}]")))
    expect(view(".lem-tooltip")).to_contain_text(f"Row {row}")
    shown = [float(t.strip("< ")) for t in view(".lem-share span:last-child").all_inner_texts()]
    np.testing.assert_allclose(shown, lab.value(f"s.run.memberships()[{row}]"), atol=0.01)


def test_zoom_and_pan(lab):
    view = lab.stepper("explore()")
    before, corner = view.axis("x"), view.pixel(58, 174)
    view.drag(corner, (corner[0] - 50, corner[1]))
    view.settled()
    np.testing.assert_allclose(view.axis("x"), [before[0], before[1] - 50], atol=0.5)
    lab.page.mouse.wheel(0, -300)
    lab.eventually(lambda: view.axis("x")[0] > 1.2 * before[0], "The wheel did not zoom")
    view.button("Fit").click()
    view.settled()
    np.testing.assert_allclose(view.axis("x"), before)


def test_transport_keys_chart_and_timeline(lab):
    view = lab.stepper("s = explore(); s")
    cells = lab.page.locator(".jp-Notebook .jp-Cell").count()
    view.root.focus()
    for key, place in [("ArrowRight", (1, "E")), ("PageDown", (1, "W")), ("ArrowLeft", (1, "E"))]:
        lab.page.keyboard.press(key)
        view.at(*place)
    lab.page.keyboard.type("ddb")  # in a notebook, these would delete the cell and add one
    lab.page.keyboard.press("End")
    lab.until("s.run.status == 'converged'")
    last = lab.value("s.run.history[-1].iteration")
    view.at(last, "M")
    expect(view(".lem-header")).to_contain_text("converged")
    assert lab.page.locator(".jp-Notebook .jp-Cell").count() == cells

    lab.page.mouse.click(*view.centre('.lem-plot text:text-is("20")'))
    view.at(20, "M")
    view(".lem-timeline").fill("7")
    view.at(3, "E")
    lab.until("s.index == 7")
    view.choose("Step size", "iteration")
    view.button("Next: iteration 3").click()
    view.at(3, "M")
    lab.page.keyboard.press("Home")
    view.at(0, "start")

    old = lab.value("id(s.run)")
    lab.page.keyboard.press("Shift+Enter")
    lab.until(f"id(s.run) != {old}")


def test_play_runs_to_the_end_and_pause_holds(lab):
    view = lab.stepper("s = explore(max_iter=8); s")
    view.choose("Speed", "5")
    view.button("Play").click()
    lab.until("s.index >= 2")
    view.button("Pause").click()
    expect(view.button("Play")).to_be_visible()
    lab.page.wait_for_timeout(300)
    index = lab.value("s.index")
    lab.page.wait_for_timeout(500)
    assert lab.value("s.index") == index
    view.choose("Speed", "Infinity")
    view.button("Play").click()
    view.at(8, "M")
    expect(view.button("Play")).to_be_visible()
    assert lab.value("len(s.run.history)") == 25


@pytest.mark.parametrize(
    ("lam", "words"), [(0.5, "a lower bound"), (1, "B = L"), (1.5, "not a lower bound")]
)
def test_the_bound_is_labelled_for_its_lambda(lab, lam, words):
    expect(lab.stepper(f"explore(lam={lam})")(".lem-B")).to_contain_text(words)


def test_it_follows_other_cells_and_two_views_agree(lab):
    first = lab.stepper("s = explore(); s")
    second = lab.stepper("s")
    lab.run("s.run.step()")
    first.at(1, "E")
    second.button("Next").click()
    first.at(1, "W")
    lab.run("for _ in range(40): s.run.step()")
    second.at(14, "M")
    lab.run("s.run.finish()")
    first.at(lab.value("s.run.history[-1].iteration"), "M")
    lab.run("s.index = 2")
    first.at(1, "W")
    second.at(1, "W")


def test_errors_appear_in_the_widget(lab):
    view = lab.stepper("s = explore(); cancel = s.run.observe(lambda step: 1 / 0); s")
    view.button("Next").click()
    expect(view(".lem-error")).to_contain_text("ZeroDivisionError")
    view.at(1, "E")
    lab.run("cancel()")
    view.enter("λ", -1)
    expect(view(".lem-error")).to_contain_text("λ must be")
    view.button("Next").click()
    view.at(1, "W")
    expect(view(".lem-error")).to_be_hidden()


def test_each_family_is_drawn_in_its_own_way(lab):
    view = lab.stepper("s = explore('death_notices'); s.run.finish(); s")
    drawn = outline(view, ".lem-density", 1)
    lab.run("from scipy.stats import poisson; m = s.run.history[-1].mixture")
    mass = lab.value("m.weights[1] * poisson.pmf(np.arange(10), m.means[1, 0])")
    np.testing.assert_allclose(drawn[:10], np.c_[np.arange(10), mass], atol=2e-3)
    assert view(".lem-bin").count() >= 10

    view.choose("Data", "digits")
    expect(view(".lem-tile")).to_have_count(10)
    view.choose("View", "profiles")
    expect(view(".lem-profile")).to_have_count(10)
    view.choose("View", "scatter")
    expect(view(".lem-trail")).to_have_count(10)
    expect(view(".lem-ellipse")).to_have_count(0)


def test_the_column_sums_meet_the_weights_at_w(lab):
    view = lab.stepper("s = explore(view='transport'); s.run.step(); s")

    def heights(kind):
        return np.array([float(bar.get_attribute("height")) for bar in view(kind).all()])

    sums = heights(".lem-column-sum")
    np.testing.assert_allclose(sorted(sums / sums.sum()), sorted(lab.value("s.run.plan().sum(0)")))
    assert not np.allclose(sums, heights(".lem-omega"))
    view.button("Next").click()
    view.at(1, "W")
    np.testing.assert_allclose(heights(".lem-omega"), sums)


def test_exact_zeros_schedules_and_the_truth_are_shown(lab):
    view = lab.stepper(
        "s = explore('overlap', regularizer='quadratic', lam=[3, 3, 2, 1]); s.run.finish(); s"
    )
    expect(view(".lem-lam-change")).to_have_count(2)
    lab.run("from lambda_em.distances import mw2")
    distance = lab.value("mw2(s.run.history[-1].mixture, datasets.load('overlap').truth)")
    expect(view(".lem-remarks")).to_contain_text(f"MW₂ = {distance:.3f}")
    lab.page.mouse.move(*view.pixel(*lab.value("s.run.X[s.run.X[:, 0].argmax()]")))
    expect(view(".lem-share span:last-child").get_by_text("0", exact=True)).to_have_count(1)


def test_large_data_is_drawn_as_a_sample_and_says_so(lab):
    view = lab.stepper("explore(np.random.default_rng(0).normal(size=(50_000, 2)))")
    expect(view(".lem-remarks")).to_contain_text("of 50,000 points")


def test_reload_density_motion_theme_and_width(open_lab):
    lab = open_lab(device_scale_factor=2, reduced_motion="reduce")
    view = lab.stepper("from lambda_em import *; s = explore(lam=1.1); s")
    assert (
        view.root.bounding_box()["height"]
        < lab.page.locator(".jp-WindowedPanel-outer").bounding_box()["height"]
    )
    assert view("canvas").evaluate("canvas => canvas.width / canvas.clientWidth") == 2
    lab.run("for _ in range(3): s.run.step()")
    view.at(1, "M")
    settled_at_once = view.root.evaluate(
        """async root => {
            root.querySelectorAll(".lem-transport button")[1].click();
            await new Promise(requestAnimationFrame);
            return root.dataset.phase === "W" && "settled" in root.dataset;
        }"""
    )
    assert settled_at_once
    lab.until("s.index == 2")

    lab.command("docmanager:save")
    lab.open()
    view = StepperView(lab.page.locator(".lem-stepper")).show()
    view.at(1, "W")
    for place in [(1, "M"), (2, "E")]:
        view.button("Next").click()
        view.at(*place)
    assert lab.value("s.index") == 4

    def brightness(style):
        colour = view.root.evaluate(f"root => getComputedStyle(root).{style}")
        return float(re.findall(r"[\d.]+", colour)[0])

    assert brightness("backgroundColor") > 200 > 60 > brightness("color")
    lab.theme("Dark")
    assert brightness("color") > 200 > 60 > brightness("backgroundColor")

    lab.file_browser(False)
    lab.page.set_viewport_size({"width": 560, "height": 900})
    fits = "root => root.scrollWidth <= root.clientWidth && root.clientWidth < 480"
    lab.eventually(lambda: view.root.evaluate(fits), "The widget overflows a narrow page")
    assert view(".lem-surface").bounding_box()["width"] > 280


def test_movement_is_animated(lab):
    view = lab.stepper("s = explore(); [s.run.step() for _ in range(3)]; s")
    places = view.root.evaluate(
        """async root => {
            const places = new Set();
            root.querySelectorAll(".lem-transport button")[1].click();
            do {
                await new Promise(requestAnimationFrame);
                places.add(root.querySelector(".lem-sigma-1").getAttribute("d"));
            } while (!("settled" in root.dataset));
            return places.size;
        }"""
    )
    assert places > 1


def test_the_stage_draws_the_lines_and_the_labels_that_a_family_gives(lab):
    lab.run(inspect.getsource(own))
    view = lab.stepper("s = explore(on_lines(), family=Lines(), random_state=0); s")
    for _ in range(3):
        view.button("Next").click()
    view.at(1, "M")
    fit = lab.value("[s.run[3].mixture.intercepts.tolist(), s.run[3].mixture.slopes.tolist()]")

    def lines_are_drawn():
        ends = np.array([outline(view, ".lem-line", j) for j in range(3)]).T
        return np.allclose(ends[1], fit[0] + fit[1] * ends[0], atol=0.02)

    lab.eventually(lines_are_drawn, "The lines are not those of the step.")
    expect(view(".lem-formula")).to_have_text("weighted least squares <b>")

    coins = "family=families.Binomial(10), fixed='weights', means_init=[6, 5], n_components=2"
    view = lab.stepper(f"from lambda_em import families; explore([5, 9, 8, 4, 7], {coins})")
    expect(view(".lem-beside-number")).to_have_text(["chance 0.60", "chance 0.50"])
    view.button("End").click()
    expect(view(".lem-beside-number")).to_have_text(["chance 0.80", "chance 0.52"])
    # Five labels have no room beside their numbers.
    view.enter("k, the number of components", 5)
    expect(view(".lem-remarks")).to_contain_text("4: chance")
