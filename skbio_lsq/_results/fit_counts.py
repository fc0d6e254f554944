"""One summary for a stream of fits."""

from typing import Any

from .._base import counted
from .fit import Fit, fitted_tree_of, sources_of
from .summary import Summarised, estimates_of, negative_edges_fact


class FitCounts(Summarised):
    def __init__(self) -> None:
        self._sources: dict[str, str] = {}
        self._each: list[dict[str, Any]] = []
        self._with_negative = self._with_undetermined = self._most_missing = 0

    def add(self, fit: Fit) -> None:
        fitted = fitted_tree_of(fit)
        self._sources = sources_of(fitted)
        self._each.append(estimates_of(fit))
        self._with_negative += fit.n_negative > 0
        self._with_undetermined += not fitted.determined.all()
        self._most_missing = max(self._most_missing, fit.n_missing)

    def _estimates(self) -> dict[str, Any]:
        return {"n_trees": len(self._each), "trees": self._each}

    def _title(self) -> str:
        return f"Fitted {counted(len(self._each), 'tree')}"

    def _facts(self) -> dict[str, str]:
        facts = dict(self._sources)
        if self._most_missing:
            undetermined = f"{self._with_undetermined:,} with undetermined edges"
            facts["missing"] = f"{counted(self._most_missing, 'pair')} missing, {undetermined}"
        if self._with_negative:
            facts |= negative_edges_fact(f"{self._with_negative:,} with negative edges")
        return facts
