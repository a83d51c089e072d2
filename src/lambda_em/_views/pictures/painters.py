"""Each view of the stage, on a matplotlib Axes. Limits follow the data, so a film is steady."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._common.extras import require
from ..._common.typing import Array
from ..._diagnosis.audit.history import audit_of
from ..._model.run import Run
from ..._workbench import palette
from ..._workbench.scene import Scene
from ..._workbench.shapes import Shapes, places_of, shapes_of
from ..._workbench.workbench import Showing
from . import lettering

_MOST_POINTS = 5000
#: More bands of one deviation than this would hide one another.
_MOST_BANDS = 4
#: The transport view gathers the points into so many bundles of neighbours.
_BUNDLES = 40
_CIRCLE = np.array([np.cos(np.linspace(0, 2 * np.pi, 100)), np.sin(np.linspace(0, 2 * np.pi, 100))])


class Content(NamedTuple):
    scene: Scene
    shapes: Shapes
    #: The weights of the components, and then of any noise.
    weights: Array
    #: The memberships of the first points, or None before the first E.
    memberships: Array | None
    #: What is drawn beside the fit, dashed: the truth, or the exact EM's step.
    beside: Shapes | None

    @property
    def k(self) -> int:
        return len(self.shapes["centres"])

    @property
    def colours(self) -> list[str]:
        return palette.colours(self.k, self.scene.has_noise)


def paint(ax: Any, showing: Showing, index: int) -> None:
    """Draw the step in the view on show. Runs that are compared each get a part of the axes."""
    runs = [shown.run for shown in showing.shown_runs]
    if len(runs) == 1:
        _paint_run(ax, showing, showing.run, index)
        return
    ax.set_axis_off()
    across = 2 if len(runs) <= 4 else 3
    down = math.ceil(len(runs) / across)
    # Gaps for the parts' titles and labels, as shares of the whole
    gaps = np.minimum(np.array([42, 42]) / lettering.size_in_points(ax), 0.2)
    width, height = (1 + gaps) / [across, down] - gaps
    for i, run in enumerate(runs):
        row, column = divmod(i, across)
        corner = column * (width + gaps[0]), 1 - height - row * (height + gaps[1])
        part = ax.inset_axes((*corner, width, height))
        part.apply_aspect(part.get_axes_locator()(part, None))  # Its text is fitted to its size.
        part.tick_params(labelsize="small")
        # A run that failed has stayed behind, as its title will say.
        _paint_run(part, showing, run, min(index, len(run) - 1))
        if column:
            part.set_ylabel("")
        if i + across < len(runs):
            part.set_xlabel("")
            part.tick_params(labelbottom=False)


def _paint_run(ax: Any, showing: Showing, run: Run, index: int) -> None:
    scene, step = showing.scene, run[index]
    audit = audit_of(run)
    other = (audit and step.phase == "M" and audit.right.get(step.iteration)) or scene.context.truth
    content = Content(
        scene,
        shapes_of(scene, step.mixture) | places_of(scene, step.mixture),
        step.mixture._all_weights,
        scene.memberships(run, index, _MOST_POINTS) if index else None,
        shapes_of(scene, other) if other else None,
    )
    _PAINTERS[showing.view](ax, content)
    if showing.view in ("scatter", "histogram") and (labels := content.shapes.get("labels")):
        lettering.list_components(ax, labels)
    when = f"Iteration {step.iteration}, after {step.phase}" if index else "The start"
    values = f"λ = {step.lam:g},  L = {step.log_likelihood:.5g}".replace("-", "−")
    alone = len(showing.shown_runs) == 1
    title, size = (f"{when}:  {values}", "medium") if alone else (f"{when}\n{values}", "small")
    ax.set_title(title, loc="left", fontsize=size, y=1, **lettering.literal(title))
    ax.yaxis.get_offset_text().set_horizontalalignment("right")  # A "1e6" would cover the title.
    ax.spines[["top", "right"]].set_visible(False)


def _scatter(ax: Any, content: Content) -> None:
    scene, q = content.scene, content.memberships
    paper, ink = lettering.paper_and_ink(ax)
    points, hollow = scene.points.copy(), np.zeros(len(scene.points), dtype=bool)
    points[scene.incomplete] = np.reshape(content.shapes.get("places", []), (-1, 2))
    hollow[scene.incomplete] = True
    points, hollow = points[:_MOST_POINTS], hollow[:_MOST_POINTS]
    colours = np.full((len(points), 3), 0.55) if q is None else palette.blend(q, content.k)
    size = float(np.clip(6000 / len(points), 2, 24))
    ax.scatter(*points[~hollow].T, size, colours[~hollow], alpha=0.7, linewidths=0)
    if hollow.any():
        ax.scatter(*points[hollow].T, size, "none", marker="D", edgecolors=colours[hollow])
    _mark_known(ax, content, points, size + 10)
    centres = np.array(content.shapes["centres"])
    for j in range(len(centres)):
        style = {"color": palette.colour(j), "alpha": 1 if content.weights[j] else 0.35}
        for sigmas in (1, 2) if "ellipses" in content.shapes else ():
            outline = _ellipse(content.shapes, j, sigmas)
            ax.plot(*outline, color=paper, linewidth=4.5 - sigmas)
            ax.plot(*outline, linewidth=2.8 - 0.7 * sigmas, gid=f"ellipse {j}, {sigmas}", **style)
        for line in content.shapes.get("lines", [])[j : j + 1]:
            # It lies under the points, or it would hide those that it fits best.
            ax.plot(*np.transpose(line), linewidth=1.6, zorder=0.9, gid=f"line {j}", **style)
    beside = content.beside or {}
    outlines = [_ellipse(beside, j, 2) for j in range(len(beside.get("ellipses", ())))]
    for outline in [*outlines, *map(np.transpose, beside.get("lines", ()))]:
        ax.plot(*outline, color=ink, linewidth=1, linestyle="--")
    for axis, label, (low, high) in zip("xy", _axis_labels(scene), scene.extent, strict=True):
        _axis(ax, axis, label, (low - 0.07 * (high - low), high + 0.07 * (high - low)), scene.log)
    lettering.number_components(ax, centres)


def _mark_known(ax: Any, content: Content, places: Array, size: float) -> None:
    """An outlined square on each point whose component is known."""
    if (known := content.scene.known) is not None:
        rows = np.flatnonzero(known[: len(places)] >= 0)
        colours, ink = [content.colours[j] for j in known[rows]], lettering.paper_and_ink(ax)[1]
        ax.scatter(
            *places[rows].T, size, colours, marker="s", edgecolors=ink, zorder=2.5, gid="known"
        )


def _ellipse(shapes: Shapes, j: int, sigmas: int) -> Array:
    xx, xy, yy = shapes["ellipses"][j]
    slope = xy / xx**0.5 if xx > 0 else 0
    root = np.array([[max(xx, 0) ** 0.5, 0], [slope, max(yy - slope**2, 0) ** 0.5]])
    return np.asarray(np.array(shapes["centres"][j])[:, None] + sigmas * root @ _CIRCLE)


def _histogram(ax: Any, content: Content) -> None:
    scene, ((low, high),) = content.scene, content.scene.extent
    x, v = scene.points[:_MOST_POINTS, 0], scene.weights[:_MOST_POINTS]
    if scene.discrete:
        width = np.ceil((high - low + 1) / 80)
        edges = np.arange(np.floor(low) - 0.5, high + width, width)
    else:
        count = int(max(min(2 * len(x) - 2, 12), min(60, 2 * len(x) ** 0.5)))
        width = (high - low) / count
        edges = low + width * (np.arange(count + 2) - 0.5)
    q = np.ones((len(x), 1)) if content.memberships is None else content.memberships
    below = np.zeros(len(edges) - 1)
    for j, shares in enumerate(q.T):
        heights = np.histogram(x, edges, weights=shares * v / v.sum() / width)[0]
        colour = palette.UNASSIGNED if content.memberships is None else content.colours[j]
        ax.stairs(below + heights, edges, baseline=below, fill=True, color=colour, alpha=0.38)
        below = below + heights
    curves, marker = (
        content.shapes["curves"] + ([content.shapes["noise"]] if scene.has_noise else []),
        "o" if scene.discrete and len(edges) < 40 else "",
    )
    grid = np.unique(np.concatenate([along for along, _ in curves]))
    parts = [
        w * np.interp(grid, curve[0], curve[1], 0, 0)
        for w, curve in zip(content.weights, curves, strict=True)
    ]
    ax.plot(grid, sum(parts), color=lettering.paper_and_ink(ax)[1], linewidth=1.2)
    for j, part in enumerate(parts):
        ax.plot(grid, part, color=content.colours[j], marker=marker, markersize=4, gid=f"curve {j}")
    margin = (0.03 + (not scene.discrete) / len(x)) * (edges[-1] - edges[0])
    _axis(
        ax,
        "x",
        _column_name(scene, scene.columns_on_stage[0]),
        (edges[0] - margin, edges[-1] + margin),
        scene.log,
    )
    _axis(ax, "y", "probability" if scene.discrete else "density", (0, 1.35 * below.max()))
    _mark_known(ax, content, np.c_[x, np.full(len(x), 0.03 * below.max())], 25)
    # Each number stands on its curve's peak, or as near to that as the axes allow.
    peaks = np.array([(grid[part.argmax()], part.max()) for part in parts[: content.k]])
    peaks[:, 1] = peaks[:, 1].clip(0.06 * below.max(), 1.28 * below.max())
    lettering.number_components(ax, peaks)


def _profiles(ax: Any, content: Content) -> None:
    scene, x = content.scene, np.arange(content.scene.d)
    profiles = np.array(content.shapes["profiles"])
    for j, profile in enumerate(profiles):
        ax.plot(
            x, profile, color=palette.colour(j), marker="o" if len(x) < 40 else "", markersize=4
        )
        if "spreads" in content.shapes and len(profiles) <= _MOST_BANDS:
            band = profile + np.outer([-1, 1], content.shapes["spreads"][j])
            ax.fill_between(x, *band, color=palette.colour(j), alpha=0.15, linewidth=0)
    low, high = min(scene.value_range[0], profiles.min()), max(scene.value_range[1], profiles.max())
    _axis(
        ax,
        "y",
        scene.profile_units[2],
        (low - 0.06 * (high - low), high + 0.06 * (high - low) + 1e-9),
    )
    margin = 0.04 * len(x)
    ax.set_xlim(-margin, x[-1] + 2 * margin)
    lettering.label_columns(ax, x, [_column_name(scene, c) for c in range(scene.d)])
    lettering.number_components(ax, np.c_[np.full(len(profiles), x[-1]), profiles[:, -1]])


def _bars(ax: Any, content: Content) -> None:
    assert content.scene.bars
    levels, chances = content.scene.bars.names, np.array(content.shapes["profiles"])
    columns = np.repeat(np.arange(len(levels)), [len(own) for own in levels])
    x = np.arange(len(columns)) + 0.6 * columns
    for j, heights in enumerate(chances):
        ax.bar(x, -0.85 * heights, bottom=j + 0.45, color=palette.colour(j), gid=f"class {j}")
    ax.set_yticks(range(len(chances)))
    _axis(ax, "y", "class; a full bar is certainty", (len(chances) - 0.5, -0.5))
    ax.set_xlim(-0.8, x[-1] + 0.8)
    names = [_column_name(content.scene, c) for c in range(len(levels))]
    bars = [
        f"{lettering.shortened(name, 14)}: {lettering.drawable(str(level), f'level {i}')}"
        for name, own in zip(names, levels, strict=True)
        for i, level in enumerate(own)
    ]
    if not lettering.name_places(ax, x, bars):
        lettering.label_columns(ax, np.bincount(columns, x) / np.bincount(columns), names)


def _images(ax: Any, content: Content) -> None:
    (height, width), means = content.scene.context.image_shape or (1, 1), content.shapes["profiles"]
    across = int(np.ceil((2 * len(means) * height / width) ** 0.5))
    low, high = content.scene.value_range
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
    rows = math.ceil(len(means) / across)
    ax.set(xlim=(-0.05 * width, 1.1 * width * across), ylim=(1.1 * height * rows, -0.05 * height))
    ax.set_axis_off()
    ax.apply_aspect()
    down, along = np.divmod(np.arange(len(means)), across)
    lettering.number_components(ax, np.c_[(1.1 * along + 0.1) * width, (1.1 * down + 0.1) * height])


def _transport(ax: Any, content: Content) -> None:
    """Ribbons of mass, from the points to a solid bar for each component; its weight is hollow."""
    scene, k = content.scene, len(content.weights)
    masses = scene.weights[:_MOST_POINTS] / scene.weights[:_MOST_POINTS].sum()
    q = np.zeros((len(masses), k)) if content.memberships is None else content.memberships
    # Points and components both stand in the order of the first axis, so that flows seldom cross.
    bundles = np.array_split(scene.points[:_MOST_POINTS, 0].argsort(), min(len(q), _BUNDLES))
    flows = np.array([masses[rows] @ q[rows] for rows in bundles])
    sources = np.cumsum([0, *(masses[rows].sum() for rows in bundles[:-1])])
    received = flows.sum(axis=0)
    rooms, gap = np.maximum(received, content.weights), 0.2 / k
    unit = 0.8 / rooms.sum()
    along = np.linspace(0, 1, 20)
    bend, level, middles = along**2 * (3 - 2 * along), gap / 2, np.empty(k)
    ax.bar(-0.02, 1, 0.04, color=palette.UNASSIGNED, linewidth=0)
    for j in [
        *range(content.k, k),
        *np.argsort([centre[0] for centre in content.shapes["centres"]]),
    ]:
        colour, targets = content.colours[j], level + unit * (flows[:, j].cumsum() - flows[:, j])
        lower = np.outer(sources, 1 - bend) + np.outer(targets, bend)
        upper = lower + np.outer(flows[:, j], 1 - bend + unit * bend)
        outlines = np.stack(
            np.broadcast_arrays([*along, *along[::-1]], np.c_[lower, upper[:, ::-1]])
        )
        ribbons = require("matplotlib.collections", "lab").PolyCollection
        ax.add_collection(ribbons(outlines.transpose(1, 2, 0), fc=colour, alpha=0.5, lw=0))
        ax.bar(1.03, unit * received[j], 0.06, level, color=colour, lw=0, gid=f"received {j}")
        ax.bar(
            1.15, unit * content.weights[j], 0.06, level, fill=False, ec=colour, gid=f"weight {j}"
        )
        sources, middles[j] = sources + flows[:, j], level + unit * rooms[j] / 2
        level += unit * rooms[j] + gap
    ax.set(xlim=(-0.06, 1.4), ylim=(0, 1), xticks=[], yticks=[])
    ax.spines[["left", "bottom"]].set_visible(False)
    lettering.label_axis(ax, "x", "solid: mass received; hollow: weight")
    some = f"{len(masses):,} of the points"
    lettering.label_axis(ax, "y", some if len(masses) < scene.row_count else "the points")
    # Many numbers stand in up to three files, so that each stays level with its own bars.
    files = middles.argsort().argsort() % min(math.ceil(k / 12), 3)
    lettering.number_components(ax, np.c_[1.24 + 0.065 * files, middles][: content.k])
    if scene.has_noise:
        ax.text(1.21, middles[-1], "noise", va="center", color=palette.UNASSIGNED)


def _column_name(scene: Scene, column: int) -> str:
    return lettering.drawable(str(scene.names[column]), f"column {column}")


def _axis_labels(scene: Scene) -> list[str]:
    if isinstance(scene.axes, tuple):
        return [_column_name(scene, column) for column in scene.axes]
    labels = enumerate(scene.projection.labels, 1)
    return [lettering.drawable(label, f"axis {i}") for i, label in labels]


def _axis(ax: Any, axis: str, label: str, limits: tuple[float, float], log: bool = False) -> None:
    lettering.label_axis(ax, axis, label)
    if log:
        powers = np.arange(np.ceil(limits[0]), limits[1] + 1e-9, max(np.ptp(limits) // 6, 1))
        powers = powers if len(powers) > 1 else np.linspace(*limits, 5)[1:-1]
        getattr(ax, f"set_{axis}ticks")(powers, [f"{float(f'{10.0**p:.2g}'):g}" for p in powers])
    getattr(ax, f"set_{axis}lim")(limits)


_PAINTERS: dict[str, Callable[[Any, Content], None]] = {
    "scatter": _scatter,
    "histogram": _histogram,
    "profiles": _profiles,
    "answers": _bars,
    "columns": _bars,
    "images": _images,
    "transport": _transport,
}
