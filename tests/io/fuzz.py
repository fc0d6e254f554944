"""Seeded mutations of our own samples, through every reader.

NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=build/checked python -m tests.io.fuzz COUNT [SEED]
"""

import gzip
import io
import os
import random
import sys
import warnings
from contextlib import suppress
from functools import partial

import skbio_lsq as lsq
from skbio_lsq._io import (
    content_of,
    read_date_ranges,
    read_dates,
    read_genotypes,
    read_query_table,
    read_species_map,
)

from ..samples import ALIGNMENTS, DATE_TABLES, DATES, MATRICES, NEWICK, NEXUS
from .test_program_layouts import known, layouts
from .test_read_genotypes import PROFILES, VCF

PIECES = [
    *(bytes([byte]) for byte in b"()[],:;'\"=#!*?/|-+.eE019 \t\n\r\0\xff\xc3"),
    *b"NA nan inf 1e999 1e-999 99999999999999999999".split(),
    *b"tree end; matrix ntax= translate \xff\xfe \xc2\xb2".split(),
]
# A short run leaves out the fit of genes, whose compiling would take most of its time.
_SHORT_RUN = 5000
OPTIONS = [{}] * 6 + [{"names": list("abcd")}, {"columns": (0, 1, 2)}, {"similarity": 100}]


def mutate(text, rng):
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        start = rng.randrange(len(text) + 1)
        stop = start + rng.choice([0, 0, 1, 1, 3, 20, 10_000])
        other = rng.randrange(len(text) + 1)
        piece = rng.choice(
            [
                b"",
                rng.choice(PIECES),
                rng.choice(PIECES) * rng.choice([1, 2, 50]),
                text[other : other + 25],
            ]
        )
        text = text[:start] + piece + text[stop:]
    return text


def main(count, seed=0):
    assert os.environ.get("NUMBA_BOUNDSCHECK") == "1", "turn bounds checking on"
    warnings.simplefilter("error")
    warnings.simplefilter("ignore", lsq.LsqWarning)
    rng, results = random.Random(seed), 0
    matrices = [text.encode() for text in MATRICES.values()]
    trees = [NEWICK.encode(), NEXUS.encode()]
    matrices += [text.encode() for text, _ in layouts(*known(0, 4, "t{}")).values()]
    trees += [
        b"Iteration\tpsi\n0\t((A[&i=1]:1,B):1,C);\n",
        b"tread 'x'\n(A (B C )=9 )*\n(A B C);\nproc-;",
        b" 3 1\n(A #1,B:NaN,C);",
        b'{"tree": "(A:1{0},B:1{1})[&&NHX:B=9];"}',
    ]
    trees += [gzip.compress(trees[0], mtime=0), NEWICK.encode("utf-16")]
    others = [text.encode() for text in (*ALIGNMENTS.values(), *DATE_TABLES.values())]
    others += [
        b"A:a1,a2\nB:b1\n",
        b"A 2 a1 a2\nB 1 b1\n",
        b'name,species\na1,A\n"b 1",B\n',
        b"\tA\tB\tD\nq\t1\t-1\t2\nr\t1\t2\t3\nA\t0\t1\t1\nB\t1\t0\t1\nD\t1\t1\t0\n",
        b"@read\nACGT\n+\nIIII\n",
        b"2\n%x\n2 9\nA 0 1\nB 1 0\n\n3 7\nA\nB 1\nD 2 2\n",
        b"(A:1,B:1,D:2);((A:1,B:2):1)D;",
        b"3\nA/x_1|b b(2001,2002.5)\nBee 2003-01:NA # late\nmrca(Bee,A/x_1|b) u(-5)\nroot l(-9)\n",
        b"name,date\nA/x_1,201X-XX-XX\nBee,21-Oct-1952/1953-02-1X\nBee,A/x_1 [1900:1901]\n",
        b'<trait traitname="date" value="A/x_1|b=2001.5,\nBee=2002-01-01"/>',
    ]
    genotypes = [VCF.encode(), PROFILES.encode(), b"2 5\nA RYc*N\nB ACGT-\n"]
    genotypes += [b'#Name,ST,p,q,r\n"A",1,2,-,0a1b2c3d\nB,2,0,5,ffffffff\n']
    species = lsq.read_trees(io.StringIO("(A,B,D);"))[0]
    for _ in range(count):
        text = mutate(rng.choice(rng.choice([matrices, trees, others, genotypes])), rng)
        for reader in (
            partial(lsq.read_distances, **rng.choice(OPTIONS)),
            partial(lsq.read_trees, skip_incomplete=rng.random() < 0.5),
            lsq.read_alignment,
            read_genotypes,
            content_of,
            read_species_map,
            lambda file: list(read_query_table(file)),
            partial(read_dates, taxa=list(DATES)),
            partial(read_date_ranges, taxa=list(DATES)),
            *[partial(lsq.fit_genes, species, prune=True)] * (count > _SHORT_RUN),
            *[partial(lsq.fit_genes, species, species={"C": "A"})] * (count > _SHORT_RUN),
        ):
            try:
                with suppress(lsq.InputError):
                    found = reader(io.BytesIO(text))
                    if isinstance(found, lsq.TreeBatch):
                        assert found[-1].count(tips=True) + 1 >= found.n_taxa[-1]
                    results += 1
            except Exception as error:
                error.add_note(f"The input was {text!r}")
                raise
    print(f"{count} inputs, {results} read")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
