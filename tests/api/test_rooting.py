import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from skbio import DistanceMatrix

import skbio_lsq as lsq

from ..helpers import assert_lengths, newick, noise, problems, reference


def sides(tree):
    return [frozenset(tip.name for tip in child.tips(include_self=True)) for child in tree.children]


@given(problems(3))
def test_any_clade_can_be_the_outgroup_and_supports_stay_with_their_splits(problem):
    tree, dm, rng = problem
    splits, numbers = reference.splits_of(tree), {}
    for node, split in splits:
        if 1 < len(split) < len(dm.ids) - 1:
            node.support = numbers.setdefault(split, len(numbers) + 1)
    group, before = splits[rng.integers(len(splits))][1], str(tree)
    group = group if rng.random() < 0.5 else frozenset(dm.ids) - group
    rooted = lsq.fit(tree, dm, "bme", outgroup=sorted(group)).tree
    assert set(sides(rooted)) == {group, frozenset(dm.ids) - group}
    assert_lengths(rooted, lsq.fit(tree, dm, "bme").tree)
    found = {(split, node.support) for node, split in reference.splits_of(rooted) if node.support}
    assert (found, str(tree)) == (set(numbers.items()), before)
    assert all(child.parent is node for node in rooted.preorder() for child in node.children)


@given(problems(3))
def test_the_midpoint_halves_the_longest_path(problem):
    tree, dm, _ = problem
    fit = lsq.fit(tree, dm, nonnegative=True, root="midpoint")
    assert_lengths(fit.tree, lsq.fit(tree, dm, nonnegative=True).tree)
    depths = [max(fit.tree.find(name).depth() for name in side) for side in sides(fit.tree)]
    assert_allclose(depths, [fit.fitted().data.max() / 2] * 2)


def test_supports_that_are_labels_stay_with_their_splits(rng):
    rooted = lsq.fit(newick("(((a,b)90,c)80,d,(e,f)70);"), noise("abcdef", rng), outgroup="a").tree
    labels = {"".join(sorted(s)): n.name for n, s in reference.splits_of(rooted) if n.children}
    assert labels == {"cdef": "90", "def": "80", "ef": "70", "bcdef": None}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outgroup": ["a", "c"]}, "not a clade.*also holds 'b'"),
        ({"outgroup": "z"}, "not among the taxa"),
        ({"outgroup": list("abcdef")}, "not all"),
        ({"outgroup": "a", "root": "midpoint"}, "not both"),
        ({"root": "top"}, "root must be"),
        ({"root": "best"}, "needs ultrametric=True"),
    ],
)
def test_bad_roots(options, message, rng):
    with pytest.raises(lsq.InputError, match=message):
        lsq.fit(newick("(((a,b),c),d,(e,f));"), noise("abcdef", rng), **options)


@pytest.mark.parametrize("outgroup", ["AB", "CD"])
@pytest.mark.parametrize(
    "text",
    [
        "((A:1,B:1):1,(C:1,D:1):9);",
        "((A,B),(C,D));",
        "((A,B):0,(C,D):0);",
        "((A,B):-1,(C,D):3);",
        "((A,B),(C,D):3);",
        "(A:1,B:1,(C:1,D:1):9);",
        "((((A:1,B:1):1):2):3,((C:1,D:1):9):4);",
        "((((A,B):0):2):3,(C,D):9);",
        "((((A,B))),((C,D)));",
        "(A,B,(((C,D))));",
        "(A:1,(B:1,((C:1,D:1):1):7):1);",
        "(((A:1,B:1):1,(C:1,D:1):9):5);",
        "(((A:1,B:1):1,(C:1,D:1):9):5)root;",
        "((B:1,(C:1,D:1):9):5)A;",
    ],
)
def test_the_root_is_halfway_along_the_outgroups_edge(text, outgroup):
    dm = DistanceMatrix([3, 8, 9, 9, 10, 7], list("ABCD"))
    tree = lsq.fit(newick(text), dm, outgroup=list(outgroup)).tree
    assert_allclose([tree.find(name).parent.depth() for name in "AC"], [2, 2])


def test_the_root_is_halfway_to_a_lone_outgroup():
    dm = DistanceMatrix([3, 8, 9, 9, 10, 7], list("ABCD"))
    tree = lsq.fit(newick("((D:1):2,(C:1,(A:1,B:1):1):9);"), dm, outgroup="D").tree
    assert_allclose([tree.find("D").depth(), tree.find("C").parent.depth()], [2, 2])
