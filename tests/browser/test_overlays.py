"""The slow direction, the confidence regions and LambdaPath, in JupyterLab."""

from playwright.sync_api import expect

from tests.browser.test_layout import assert_legible


def test_one_click_goes_to_the_end_and_draws_the_regions(lab):
    view = lab.stepper("s = explore('iris', lam=1.1); s")
    view.button("95%").click()
    expect(view(".lem-region")).to_have_count(3, timeout=60_000)
    expect(view(".lem-notice")).to_contain_text("bootstrap of 200 fits")
    assert_legible(view)
    view.choose("View", "profiles")
    expect(view(".lem-whiskers")).to_have_count(3)
    view.button("Back").click()
    expect(view(".lem-whiskers")).to_have_count(0)
    expect(view(".lem-notice")).to_contain_text("drawn at the end of the run")
    view.button("95%").click()
    lab.until("s.overlay is None")


def test_the_components_and_their_weights_rock_until_it_is_turned_off(lab):
    view = lab.stepper("s = explore('death_notices', controls=['direction']); s")
    view.button("Slow direction").click()
    expect(view(".lem-notice")).to_contain_text("trades off against both rates")
    weight = view(".lem-weight").first
    for pattern in ("0.4", "0.2"):  # The fixed point has 0.36.
        expect(weight).to_contain_text(pattern)
    view.button("Slow direction").click()
    expect(weight).to_have_text(lab.value("f'{s.run[-1].mixture.weights[0]:.3f}'"))


def test_a_click_on_the_path_opens_the_fit_there(lab):
    cell = lab.run(
        "from lambda_em import panels\n"
        "s = explore('penguins'); path = panels.LambdaPath(s); display(path, s)"
    )
    expect(cell.get_by_text("critical λ = 2.05")).to_be_visible()
    cell.locator(".bqplot image").last.click()
    lab.until("path.opened is s.run and 1.4 < s.run[-1].lam < 1.7")
