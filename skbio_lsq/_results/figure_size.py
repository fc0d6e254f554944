"""How large a picture of a result should be."""

from .measured_tree import MeasuredTree
from .scores import Scores


def figure_size(result: MeasuredTree | Scores, kind: str) -> tuple[float, float]:
    if kind == "both":
        return 8, figure_size(result, "tree")[1] + figure_size(result, "root-to-tip")[1]
    if isinstance(result, MeasuredTree) and kind == "tree":
        return 8, min(max(1.5 + 0.13 * result.n_taxa, 4), 14)
    return (8.5, 7.5) if kind == "residuals" else (6.5, 4.8)
