"""The Stepper in real JupyterLab: from click to paint, and frames a second."""

import tempfile
from pathlib import Path
from statistics import median

from tests.browser.harness import Lab, chromium, find_chromium, jupyter, write_notebook

CLICKS = 30
SIZES = (1_000, 100_000, 1_000_000)

SETUP = '''
import anywidget, numpy as np, traitlets
from lambda_em import explore

def opened(n):
    rng = np.random.default_rng(0)
    X = rng.normal(scale=3, size=(8, 2))[rng.integers(8, size=n)] + rng.normal(size=(n, 2))
    return explore(X, n_components=8, lam=1.1, tol=0, max_iter=100, random_state=0)

class Echo(anywidget.AnyWidget):
    _esm = """export default { render({ model, el }) {
        const button = el.appendChild(document.createElement("button"));
        button.className = button.textContent = "echo";
        button.onclick = () => model.send({});
        model.on("change:count", () => {
            button.textContent = button.dataset.phase = model.get("count");
        });
    } }"""
    count = traitlets.Int().tag(sync=True)

def echo():
    widget = Echo()
    widget.on_msg(lambda *_: setattr(widget, "count", widget.count + 1))
    return widget
'''

# A task posted from an animation frame runs once that frame has been painted.
CLICK_TO_PAINT = """async (root, clicks) => {
    const button = root.querySelector(".lem-next") ?? root, times = [];
    for (let i = 0; i < clicks; i++) {
        await new Promise((done) => setTimeout(done, 480 + 17 * Math.random()));
        const changed = new Promise((done) => {
            const watch = new MutationObserver(() => { watch.disconnect(); done() });
            watch.observe(root, { attributeFilter: ["data-phase"] });
        });
        const start = performance.now();
        button.click();
        await changed;
        await new Promise(requestAnimationFrame);
        await new Promise((done) => setTimeout(done));
        times.push(performance.now() - start);
    }
    return times;
}"""

# Counts the frames in which the widget was redrawn, and the different steps among them.
RATES = """async (root, scrub) => {
    const timeline = root.querySelector(".lem-timeline"), start = performance.now();
    let [frames, steps, mark, step] = [0, 0, null, ""];
    while (performance.now() - start < 3000) {
        if (scrub) {
            timeline.value = (performance.now() - start) / 10;
            timeline.dispatchEvent(new Event("input"));
        }
        await new Promise(requestAnimationFrame);
        const { iteration, phase } = root.dataset;
        const now = [root.querySelector(".lem-cursor line").x1.baseVal.value, iteration + phase];
        frames += now[0] !== mark;
        steps += now[1] !== step;
        [mark, step] = now;
    }
    return [frames, steps].map((count) => (1000 * count) / (performance.now() - start));
}"""


def latency(lab: Lab) -> None:
    button = lab.run("echo()").locator(".echo")
    floor = median(button.evaluate(CLICK_TO_PAINT, CLICKS))
    print("| Click to paint | Median | × the echo |\n| --- | --- | --- |")
    print(f"| A bare anywidget echo | {floor:.0f} ms | 1 |")
    for n in SIZES:
        lab.clear()
        view = lab.stepper(f"s = opened({n}); s")
        time = median(view.root.evaluate(CLICK_TO_PAINT, CLICKS))
        print(f"| Next, at {n:,} points | {time:.0f} ms | {time / floor:.1f} |")


def frame_rates(lab: Lab) -> None:
    print("\n| At 10,000 points | Frames a second | New steps a second |")
    print("| --- | --- | --- |")
    for name, prepare, speed in [
        ("Scrubbing", "s.run.finish(); s.index = 0", None),
        ("Play at 5×, fitting as it goes", "pass", "5"),
        ("Play at 15×, fitting as it goes", "pass", "15"),
        ("Play at full speed, fitting as it goes", "pass", "Infinity"),
    ]:
        lab.clear()
        view = lab.stepper(f"s = opened(10_000); {prepare}; s")
        lab.page.wait_for_timeout(1000)
        if speed:
            view.choose("Speed", speed)
            view.button("Play").click()
        frames, steps = view.root.evaluate(RATES, speed is None)
        print(f"| {name} | {frames:.0f} | {steps:.0f} |")


def report() -> None:
    print("\n### The widget\n")
    if not find_chromium():
        print("The widget was not measured: no Chromium on PATH or in LAMBDA_EM_CHROMIUM.")
        return
    with tempfile.TemporaryDirectory() as folder, chromium() as browser, jupyter(folder) as address:
        write_notebook(Path(folder) / "bench.ipynb", [""])
        lab = Lab(browser, address, "bench.ipynb")
        print(f"Chromium {browser.version}, headless, at 1280 × 720.\n")
        lab.run(SETUP)
        latency(lab)
        frame_rates(lab)
        lab.close()
