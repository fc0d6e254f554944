"""What the commands do."""

import textwrap
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Any, Literal

from skbio import DistanceMatrix, TreeNode

from .._api import (
    Distances,
    bootstrap,
    confidence_set,
    fit,
    fit_genes,
    fit_prepared,
    lower_bound,
    prepare,
    require_one_root,
    score,
    search,
    support,
)
from .._base import InputError, counted
from .._io import (
    TreeOptions,
    as_file,
    choose_tree_format,
    format_line,
    format_matrix,
    numbered_batches,
    read_trees,
    read_weights,
)
from .._registry import list_backends
from .._results import Bootstrap, Fit, fitted_tree_of, summarise_fit, summarise_scores
from .._sequences import Sequences
from .._solve import Trees, gathered
from .._trees import TreeBatch, packed_trees, postorder, report_pruned
from .inputs import (
    begin,
    chosen,
    dates_of,
    genes_of,
    one_tree,
    replicates_of,
    rooting_options,
    sequence_options,
    shared_arguments,
    tree_options,
)
from .outputs import check_destinations, draw, emit, emit_table, emit_tree, note


def _summarise(summary: str) -> None:
    summary = summary.replace("need replicates", "need replicates: use --replicates with --edges")
    note(summary.replace("nonnegative=True", "--nonnegative"))


def _shown(result: Fit) -> TreeNode:
    return result.tree if (in_time := result.time_tree) is None else in_time


def _emit_fit(result: Fit, options: Namespace, spread: Bootstrap | None = None) -> None:
    if options.plot:
        draw(result, options)
    if options.edges:
        edges = result.edges
        if spread is not None:  # Columns keep their places, so later ones follow these.
            intervals = spread.edges[["mean", "stderr", "lower", "upper"]].add_prefix("bootstrap_")
            edges = edges.iloc[:, :5].join(intervals).join(edges.iloc[:, 5:])
        emit_table(edges, options.edges)
    emit_tree(_shown(result), options.output, options)
    _summarise(summarise_fit(result, spread))


def run_fit(options: Namespace) -> None:
    check_destinations(options)
    if options.bootstrap and not (options.edges or options.dates):
        raise InputError("--bootstrap needs --edges FILE, which gets the intervals.")
    dm, keywords = shared_arguments(options, "ols")
    trees = read_trees(options.trees, **tree_options(options))
    if options.tree_index is not None:
        if options.tree_index >= len(trees):
            raise InputError(
                f"There is no index {options.tree_index} among {counted(len(trees), 'tree')}."
            )
        trees = trees[options.tree_index : options.tree_index + 1]
    rooting, keywords["dates"] = rooting_options(options, trees.taxa), dates_of(options, trees.taxa)
    if len(trees) > 1:
        _fit_each(trees, dm, keywords, rooting, options)
        return
    result, replicates = fit(trees[0], dm, **keywords, **rooting), replicates_of(options, dm)
    spread = None
    if replicates is not None and (options.edges or options.dates):
        again: Literal["best"] | None = "best" if options.root == "best" else None
        spread = bootstrap(result.tree, replicates, root=again, **keywords)
    if replicates is not None and options.replicates:
        tree = support(result.tree, replicates, seed=options.seed, backend=keywords["backend"])
        result = Fit(tree, fitted_tree_of(result).with_supports_of(postorder(tree)))
    _emit_fit(result, options, spread)


def _fit_each(
    trees: TreeBatch,
    dm: Distances,
    keywords: dict[str, Any],
    rooting: dict[str, Any],
    options: Namespace,
) -> None:
    if options.edges or options.plot or options.replicates or options.bootstrap:
        raise InputError(
            f"--edges, --plot, --replicates and --bootstrap take one tree of these {len(trees)}; "
            "use --tree-index."
        )
    require_one_root(**rooting, is_clock=options.ultrametric or bool(options.dates))
    floor = lower_bound(options.nonnegative, options.min_length)
    engine = prepare(dm, keywords["model"], floor, keywords["backend"], options.ultrametric)
    lines, pruned = [], list[str]()
    kind = choose_tree_format(options.output_format, options.output, trees[0])
    negative = undetermined = missing = 0
    for index, tree in enumerate(trees):
        try:
            copy, fitted = fit_prepared(
                engine,
                tree,
                options.prune,
                dates=keywords["dates"],
                on_pruning=pruned.extend,
                **rooting,
            )
        except InputError as error:
            place = packed_trees(trees).labelled.describe(index)
            text = str(error)
            raise InputError(
                text.replace("The tree", place, 1) if "The tree" in text else f"{place}: {text}"
            ) from None
        result = Fit(copy, fitted)
        lines.append(format_line(_shown(result), kind, index + 1, not options.bare_underscores))
        negative += result.n_negative > 0
        undetermined += not fitted.determined.all()
        missing = max(missing, result.n_missing)
    report_pruned(pruned)
    emit(as_file(lines, kind), options.output)
    remarks = {
        f"; {negative:,} with negative edges, which --nonnegative forbids": negative,
        f"; {counted(missing, 'pair')} missing, {undetermined:,} with undetermined edges": missing,
    }
    note(f"Fitted {len(trees):,} trees{''.join(text for text, count in remarks.items() if count)}.")


def _cluster(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs distributed, which the 'dask' extra installs."
        ) from None
    try:
        client: AbstractContextManager[Any] = Client(address)
    except ValueError as error:
        raise InputError(f"{address!r} is not a scheduler's address: {error}") from None
    return client


def run_score(options: Namespace) -> None:
    check_destinations(options)
    dm, keywords = shared_arguments(options, "ols")
    starts = []

    def batches() -> Iterator[TreeBatch]:
        reading = TreeOptions(**tree_options(options), with_lengths=False)
        for batch, start in numbered_batches(options.trees, reading):
            starts.append(start)
            yield batch

    replicates = replicates_of(options, dm)
    trees: Trees = batches() if replicates is None else gathered(batches())
    with _cluster(options.scheduler) as client:
        keywords["executor"] = client
        table = (scores := score(trees, dm, **keywords)).to_data_frame()
        if replicates is not None:
            table = confidence_set(trees, dm, replicates, criterion=options.criterion, **keywords)
    table.index += starts[0]  # Count from the file's first tree, whatever the burn-in.
    if options.top:
        table = table.iloc[scores.ranking(options.criterion)[: options.top]]
    best = scores.best(options.criterion) if options.best else None
    if options.plot:
        draw(scores, options, options.criterion)
    if best is not None:
        emit_tree(best.tree, options.best, options)
    emit_table(table, options.output)
    _summarise(summarise_scores(scores, options.criterion, starts[0]))


def run_search(options: Namespace) -> None:
    check_destinations(options)
    dm, keywords = shared_arguments(options, "bme")
    replicates = replicates_of(options, dm)
    result = search(
        dm,
        start=one_tree(options, options.start, "--start") if options.start else None,
        replicates=replicates,
        add_taxa=True,
        **keywords,
        **chosen(options, "criterion", "seed", "effort", "time_limit"),
        **rooting_options(options, dm.ids),
    )
    spread = None
    if replicates is not None and options.edges:
        spread = bootstrap(result.tree, replicates, **keywords)
    _emit_fit(result, options, spread)


def run_genes(options: Namespace) -> None:
    check_destinations(options)
    begin(options)
    tree = one_tree(options, options.trees, "TREE")
    weights = read_weights(options.weights, options.encoding) if options.weights else None
    result = fit_genes(tree, genes_of(options), weights, options.nonnegative, prune=options.prune)
    if options.plot:
        draw(result, options)
    for table, path in ((result.edges, options.edges), (result.genes, options.rates)):
        if path:
            emit_table(table, path)
    emit_tree(result.tree, options.output, options)
    _summarise(repr(result))


def run_distances(options: Namespace) -> None:
    check_destinations(options)
    begin(options)
    sequences = Sequences(options.matrix, **sequence_options(options))
    kind = options.output_format or ("phylip" if str(options.output).endswith(".phy") else "table")
    if options.replicates and options.output_format == "table":
        raise InputError("Only PHYLIP holds several matrices; leave out --output-format table.")
    matrices: Iterable[DistanceMatrix]
    if options.replicates:
        kind, matrices = "phylip", sequences.replicates(options.replicates, options.seed)
    else:
        matrices = [sequences.distances]
    emit((line for dm in matrices for line in format_matrix(dm.data, dm.ids, kind)), options.output)
    note(repr(sequences)[1:-1])


def run_backends(_: Namespace) -> None:
    for name, status, capabilities, detail in list_backends().itertuples():
        print(f"{name:<8} {status}" + (f" ({capabilities})" if capabilities else ""))
        print(textwrap.fill(detail, 96, initial_indent=" " * 9, subsequent_indent=" " * 9))
