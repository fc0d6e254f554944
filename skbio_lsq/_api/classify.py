"""``classify_variances``: the paper's main theorem, as a test."""

import numpy as np
from skbio import TreeNode

from .._base import InputError, listed
from .._data import MatrixLike, TaxonIndex, labelled_square
from .._models import classify
from .._results import VarianceClass
from .._trees import match_one, require_tree, shape_of


def classify_variances(tree: TreeNode, V: MatrixLike) -> VarianceClass:
    """Test in O(n²) whether variances are semi-multiplicative on a tree.

    They are exactly when each edge's estimate is independent of irrelevant pairs (IIP): those
    whose path touches neither end of the edge. Ratios that agree to 1e-10 count as equal.

    Parameters
    ----------
    tree : TreeNode
        Any shape.
    V : DistanceMatrix or DataFrame
        A positive variance for each pair of its taxa.

    Returns
    -------
    VarianceClass
        It is true if the variances have the IIP, and otherwise has a quartet that shows why not.

    Examples
    --------
    >>> from skbio import DistanceMatrix, TreeNode
    >>> tree = TreeNode.read(["((A,B),C,D);"])
    >>> classify_variances(tree, DistanceMatrix([2, 4, 4, 4, 4, 2], ids="ABCD")).kind
    'multiplicative'
    """
    require_tree(tree)
    variances, names = labelled_square(V, "variances")
    shape = shape_of(match_one(tree, TaxonIndex(names)).forest)
    rows = shape.tip_rows
    usable = ((variances > 0) & np.isfinite(variances))[np.ix_(rows, rows)]
    np.fill_diagonal(usable, True)
    if not usable.all():
        pair = listed(names[row] for row in rows[np.argwhere(~usable)[0]])
        raise InputError(f"Variances must be positive and finite, and that of {pair} is not.")
    kind, quartet = classify(shape, variances)
    return VarianceClass(
        kind.value, None if quartet is None else tuple(names[row] for row in quartet)
    )
