"""Each view of the stage, on a matplotlib Axes. Limits follow the data, so a film is steady."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._analysis import facts
from .._common.typing import Array
from .._workbench import palette
from .._workbench.scene import Scene
from .._workbench.shapes import Shapes, places_of, shapes_of
from .._workbench.workbench import Showing

_MOST_POINTS = 5000
_CIRCLE = np.array([np.cos(np.linspace(0, 2 * np.pi, 100)), np.sin(np.linspace(0, 2 * np.pi, 100))])


class Frame(NamedTuple):
    scene: Scene
    shapes: Shapes
    weights: Array
    #: Of the first points, or None before the first E.
    memberships: Array | None
    #: What is drawn beside the fit, dashed: the truth, or the exact EM's step.
    beside: Shapes | None


def paint(ax: Any, showing: Showing, index: int) -> None:
    run, scene, step = showing.run, showing.scene, showing.run[index]
    audit = facts.audit_of(run)
    other = (
        audit and step.phase == "M" and audit.right.get(step.iteration)
    ) or scene.backdrop.truth
    frame = Frame(
        scene,
        shapes_of(scene, step.mixture) | places_of(scene, step.mixture),
        step.mixture.weights,
        run.memberships(index, scene.X[:_MOST_POINTS]) if index else None,
        shapes_of(scene, other) if other else None,
    )
    _PAINTERS.get(showing.view, _PAINTERS[scene.views[0]])(ax, frame)
    when = f"Iteration {step.iteration}, after {step.phase}" if index else "The start"
    title = f"{when}:  λ = {step.lam:g},  L = {step.log_likelihood:.5g}".replace("-", "−")
    ax.set_title(title, loc="left", fontsize="medium", y=1)
    ax.spines[["top", "right"]].set_visible(False)


def _scatter(ax: Any, frame: Frame) -> None:
    scene, q = frame.scene, frame.memberships
    points, hollow = scene.points.copy(), np.zeros(len(scene.points), dtype=bool)
    points[scene.incomplete] = np.reshape(frame.shapes.get("places", []), (-1, 2))
    hollow[scene.incomplete] = True
    points, hollow = points[:_MOST_POINTS], hollow[:_MOST_POINTS]
    colours = np.full((len(points), 3), 0.55) if q is None else palette.blend(q)
    size = float(np.clip(6000 / len(points), 2, 24))
    ax.scatter(*points[~hollow].T, size, colours[~hollow], alpha=0.7, linewidths=0)
    if hollow.any():
        ax.scatter(*points[hollow].T, size, "none", marker="D", edgecolors=colours[hollow])
    centres = np.array(frame.shapes["centres"])
    for j, centre in enumerate(centres):
        style = {"color": palette.colour(j), "alpha": 1 if frame.weights[j] else 0.35}
        for sigmas in (1, 2) if "covariances" in frame.shapes else ():
            outline = _ellipse(frame.shapes, j, sigmas)
            ax.plot(*outline, color="white", linewidth=4.5 - sigmas)
            ax.plot(*outline, linewidth=2.8 - 0.7 * sigmas, gid=f"ellipse {j}, {sigmas}", **style)
        if len(centres) <= 12:
            _badge(ax, j, centre)
    for j in range(len(frame.beside.get("covariances", ()))) if frame.beside else ():
        ax.plot(*_ellipse(frame.beside or {}, j, 2), color="black", linewidth=1, linestyle="--")
    for axis, label, (low, high) in zip("xy", scene.projection.labels, scene.extent, strict=True):
        _axis(ax, axis, label, (low - 0.07 * (high - low), high + 0.07 * (high - low)), scene.log)


def _ellipse(shapes: Shapes, j: int, sigmas: int) -> Array:
    xx, xy, yy = shapes["covariances"][j]
    slope = xy / xx**0.5 if xx > 0 else 0
    root = np.array([[max(xx, 0) ** 0.5, 0], [slope, max(yy - slope**2, 0) ** 0.5]])
    return np.asarray(np.array(shapes["centres"][j])[:, None] + sigmas * root @ _CIRCLE)


def _histogram(ax: Any, frame: Frame) -> None:
    scene, ((low, high),) = frame.scene, frame.scene.extent
    x, v = scene.points[:_MOST_POINTS, 0], scene.weights[:_MOST_POINTS]
    if scene.family.discrete:
        width = np.ceil((high - low + 1) / 80)
        edges = np.arange(np.floor(low) - 0.5, high + width, width)
    else:
        count = int(max(min(2 * len(x) - 2, 12), min(60, 2 * len(x) ** 0.5)))
        width = (high - low) / count
        edges = low + width * (np.arange(count + 2) - 0.5)
    q = np.ones((len(x), 1)) if frame.memberships is None else frame.memberships
    below = np.zeros(len(edges) - 1)
    for j, shares in enumerate(q.T):
        heights = np.histogram(x, edges, weights=shares * v / v.sum() / width)[0]
        colour = palette.UNASSIGNED if frame.memberships is None else palette.colour(j)
        ax.stairs(below + heights, edges, baseline=below, fill=True, color=colour, alpha=0.38)
        below = below + heights
    curves, marker = (
        frame.shapes["curves"],
        "o" if scene.family.discrete and len(edges) < 40 else "",
    )
    grid = np.unique(np.concatenate([along for along, _ in curves]))
    parts = [
        w * np.interp(grid, curve[0], curve[1], 0, 0)
        for w, curve in zip(frame.weights, curves, strict=True)
    ]
    ax.plot(grid, sum(parts), color="black", linewidth=1.2)
    for j, part in enumerate(parts):
        ax.plot(grid, part, color=palette.colour(j), marker=marker, markersize=4, gid=f"curve {j}")
    margin = (0.03 + (not scene.family.discrete) / len(x)) * (edges[-1] - edges[0])
    _axis(ax, "x", scene.names[0], (edges[0] - margin, edges[-1] + margin), scene.log)
    _axis(ax, "y", "probability" if scene.family.discrete else "density", (0, 1.35 * below.max()))


def _profiles(ax: Any, frame: Frame) -> None:
    scene, x = frame.scene, np.arange(frame.scene.d)
    profiles = np.array(frame.shapes["profiles"])
    for j, profile in enumerate(profiles):
        ax.plot(
            x, profile, color=palette.colour(j), marker="o" if len(x) < 40 else "", markersize=4
        )
        if "spreads" in frame.shapes:
            band = profile + np.outer([-1, 1], frame.shapes["spreads"][j])
            ax.fill_between(x, *band, color=palette.colour(j), alpha=0.15, linewidth=0)
    low, high = min(scene.value_range[0], profiles.min()), max(scene.value_range[1], profiles.max())
    _axis(
        ax,
        "y",
        scene.profile_units[2],
        (low - 0.06 * (high - low), high + 0.06 * (high - low) + 1e-9),
    )
    _names(ax, x, scene.names)


def _answers(ax: Any, frame: Frame) -> None:
    levels, chances = frame.scene.levels or (), np.array(frame.shapes["profiles"])
    columns = np.repeat(np.arange(len(levels)), [len(own) for own in levels])
    x = np.arange(len(columns)) + 0.6 * columns
    for j, heights in enumerate(chances):
        ax.bar(x, -0.85 * heights, bottom=j + 0.45, color=palette.colour(j), gid=f"class {j}")
    ax.set_yticks(range(len(chances)))
    _axis(ax, "y", "class; a full bar is certainty", (len(chances) - 0.5, -0.5))
    names = [
        f"{level}\n{name * (i == (len(own) - 1) // 2)}"
        for name, own in zip(frame.scene.names, levels, strict=True)
        for i, level in enumerate(own)
    ]
    _names(ax, x, names, most=24)


def _images(ax: Any, frame: Frame) -> None:
    (height, width), means = frame.scene.backdrop.image_shape or (1, 1), frame.shapes["profiles"]
    across = int(np.ceil((2 * len(means) * height / width) ** 0.5))
    low, high = frame.scene.value_range
    for j, mean in enumerate(means):
        x, y = j % across * 1.1 * width, j // across * 1.1 * height
        box = x, x + width, y + height, y
        ax.imshow(np.reshape(mean, (height, width)), "gray_r", vmin=low, vmax=high, extent=box)
        ax.fill(
            np.take(box, [0, 1, 1, 0]),
            np.take(box, [2, 2, 3, 3]),
            fill=False,
            ec=palette.colour(j),
            lw=2,
        )
    rows = -(-len(means) // across)
    ax.set(xlim=(-0.05 * width, 1.1 * width * across), ylim=(1.1 * height * rows, -0.05 * height))
    ax.set_axis_off()


def _badge(ax: Any, j: int, place: Array) -> None:
    disc = {"boxstyle": "circle,pad=0.15", "fc": "white", "ec": palette.colour(j), "lw": 1.5}
    style = {"ha": "center", "va": "center", "color": "black", "fontsize": "small"}
    ax.text(*place, str(j), bbox=disc, clip_on=True, weight="bold", **style)


def _axis(ax: Any, axis: str, label: str, limits: tuple[float, float], log: bool = False) -> None:
    getattr(ax, f"set_{axis}label")(label, parse_math=False)  # A $ in a name is no formula.
    if log:
        powers = np.arange(np.ceil(limits[0]), limits[1] + 1e-9, max(np.ptp(limits) // 6, 1))
        powers = powers if len(powers) > 1 else np.linspace(*limits, 5)[1:-1]
        getattr(ax, f"set_{axis}ticks")(powers, [f"{float(f'{10.0**p:.2g}'):g}" for p in powers])
    getattr(ax, f"set_{axis}lim")(limits)


def _names(ax: Any, places: Array, names: list[str], most: int = 6) -> None:
    every = -(-len(names) // most)
    shown = ["\n".join(line[:14] for line in name.split("\n")) for name in names[::every]]
    # In letters, of which some 14 go into an inch.
    room = 14 * ax.get_window_extent().width / ax.figure.dpi / len(shown)
    if max(len(line) for name in shown for line in name.split("\n")[:1]) > room:
        shown = [": ".join(filter(None, name.split("\n")[::-1])) for name in shown]
        ax.tick_params(axis="x", labelrotation=90)
    ax.set_xticks(places[::every], shown, parse_math=False, fontsize="x-small")


_PAINTERS: dict[str, Callable[[Any, Frame], None]] = {
    "scatter": _scatter,
    "histogram": _histogram,
    "profiles": _profiles,
    "answers": _answers,
    "images": _images,
}
