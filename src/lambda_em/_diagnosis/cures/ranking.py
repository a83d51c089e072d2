"""The order of a finding's cures."""

from collections.abc import Sequence
from dataclasses import replace

from ..comparison.contest import are_comparable
from ..examination import examination_of
from ..remedies import Edit
from .cure import Cure
from .outcomes import bic_of, has_collapse

#: A cure moves ahead of a more apt one only if its BIC is lower by more than this.
_CLEARLY = 2.0


def ranked(cures: Sequence[Cure]) -> list[Cure]:
    """The best first, given in the order of how well their remedies suit the cause.

    Fewer remaining findings come first. Then a lower BIC does, among the cures whose likelihoods
    can be compared.
    """
    order: list[Cure] = []
    for cure in cures:
        behind = (i for i, other in enumerate(order) if _beats(cure, other))
        order.insert(next(behind, len(order)), cure)
    return order


def _beats(cure: Cure, other: Cure) -> bool:
    ours, theirs = (len(examination_of(each.run).findings()) for each in (cure, other))
    if ours != theirs:
        return ours < theirs
    edits = [each._derivation.edit or Edit() for each in (cure, other)]
    same_cells = replace(edits[0], logs=()) == replace(edits[1], logs=())
    if not same_cells or has_collapse(cure.run) or has_collapse(other.run):
        return False
    if not are_comparable(cure.run._problem, other.run._problem):
        return False
    return bic_of(cure.run, edits[0]) < bic_of(other.run, edits[1]) - _CLEARLY
