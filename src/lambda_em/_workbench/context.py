"""What is known about the data besides its numbers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from .. import datasets
from .._data.projection import Axes
from .._diagnosis.remedies import Edit
from .._engine.mixture import Mixture
from .._model.run import Run
from .._model.script import Inputs
from .sources import Labels, Source, read_labels

TITLES = {name: title for name, (title, _) in datasets._SETS.items()}  # noqa: SLF001 - no set is loaded


@dataclass(frozen=True, eq=False)
class DataContext:
    truth: Mixture | None = None
    image_shape: tuple[int, int] | None = None
    #: The name of the built-in set that it is, if it is one.
    dataset: str | None = None
    credit: str = ""
    #: Whether the points were changed by hand.
    drawn: bool = False
    #: Set for drawing, so that the view does not jump with each stroke.
    extent: list[list[float]] | None = None
    #: The axes that `extent` belongs to.
    axes: Axes | None = None
    #: For data that a cure changed: the run before, its own context, and the change.
    origin: "tuple[Run, DataContext, Edit] | None" = None
    #: The table that the columns were chosen from.
    source: Source | None = None
    #: How code makes that table, if it is the output of a pipeline's earlier steps.
    prepared_by: Inputs | None = None
    #: The true classes on show, and by name all those that could be.
    labels: Labels | None = None
    classes: Mapping[str, Callable[[], Labels]] = field(default_factory=dict)

    def with_labels(self, labels: Labels) -> "DataContext":
        return replace(self, labels=labels, classes={**self.classes, labels.name: lambda: labels})

    def edited(self, run: Run, edit: Edit) -> "DataContext":
        """The context of the data of `run` after a cure has changed that data."""

        def shortened(read: Callable[[], Labels]) -> Callable[[], Labels]:
            return lambda: read().without(edit.rows_out)

        return replace(
            DataContext(credit=self.credit, prepared_by=self.prepared_by)
            if edit.columns_out or edit.logs
            else self,
            dataset=None,
            source=None,
            origin=(run, self, edit),
            labels=self.labels and self.labels.without(edit.rows_out),
            classes={name: shortened(read) for name, read in self.classes.items()},
        )


def context_of(dataset: datasets.Dataset) -> DataContext:
    name = next((n for n, title in TITLES.items() if title == dataset.title), None)
    columns = tuple(range(dataset.X.shape[1]))
    context = DataContext(dataset.truth, dataset.image_shape, name, dataset.credit)
    context = replace(context, source=Source(dataset.X, columns, columns))
    if dataset.labels is not None:
        known = dataset.labels, len(dataset.X), "labels", "data.labels" if name else ""
        context = replace(context, classes={"labels": lambda: read_labels(*known)})
    if name == "sketch":
        return replace(context, extent=[[0, 10], [0, 7]], axes=(0, 1))
    return context
