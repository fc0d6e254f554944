"""A dated tree as Nextstrain's augur takes it: a Newick tree, and JSON about each of its nodes."""

from collections import Counter
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from skbio import TreeNode

from .._base import VERSION, Flags
from .._io import format_file, format_json
from .._trees import SUPPORT_LABEL, link


class NodeData(NamedTuple):
    newick: str
    json: str


def node_data(nodes: pd.DataFrame, rate: float, quote_underscores: bool = True) -> NodeData:
    """From ``Dated.nodes``. augur's later steps want lengths in changes per site, not in years."""
    above = nodes["parent"].fillna(len(nodes) - 1).to_numpy(int)
    depths, dates = nodes["depth"].to_numpy(), nodes["date"].to_numpy()
    table = nodes.assign(
        name=_names(nodes["name"].tolist(), ~np.isin(np.arange(len(nodes)), above)),
        changes=np.maximum(depths - depths[above], 0.0),
        expected=rate * np.maximum(dates - dates[above], 0.0),
    )
    rows = table.to_dict("records")
    tree = link([TreeNode(row["name"], row["changes"]) for row in rows], above.tolist())
    record = {
        "generated_by": {"program": "skbio-lsq", "version": VERSION},
        "clock": {"rate": rate, "intercept": -rate * dates[-1], "rtt_Tmrca": dates[-1]},
        "nodes": {row["name"]: _attributes(row) for row in rows},
    }
    return NodeData(format_file(tree, "newick", quote_underscores), format_json(record))


def _names(given: list[Any], is_tip: Flags) -> list[str]:
    """An inner node keeps a name that is its alone and is no support. The root is numbered 0."""
    uses = Counter(given)
    fresh = (name for number in count() if (name := f"NODE_{number:07}") not in uses)

    def is_usable(name: object) -> bool:
        return isinstance(name, str) and uses[name] == 1 and not SUPPORT_LABEL.fullmatch(name)

    backwards = zip(given[::-1], is_tip[::-1].tolist(), strict=True)
    return [name if tip or is_usable(name) else next(fresh) for name, tip in backwards][::-1]


def _attributes(row: dict[Any, Any]) -> dict[str, Any]:
    found = {
        "numdate": row["date"],
        "mutation_length": row["changes"],
        "branch_length": row["changes"],
        "clock_length": row["expected"],
        "date_inferred": bool(row["outlier"] or row["given_lower"] != row["given_upper"]),
    }
    if np.isfinite(row["lower"]) and np.isfinite(row["upper"]):
        found["num_date_confidence"] = [row["lower"], row["upper"]]
    if row["calendar_date"]:
        found["date"] = row["calendar_date"]
    return found
