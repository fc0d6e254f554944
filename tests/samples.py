"""One small matrix in every format, and some tree files."""

import numpy as np

TAXA = ["Ant", "Bee", "Cow", "Dog", "Eel"]
VALUES = np.array(
    [
        [0, 0.125, 1.5, 2.25, 13],
        [0.125, 0, 1.75, 2.5, 3.5],
        [1.5, 1.75, 0, 0.5, 4],
        [2.25, 2.5, 0.5, 0, 4.5],
        [13, 3.5, 4, 4.5, 0],
    ]
)
TRIANGLES = {
    "both": lambda i, j: True,
    "both without diagonal": lambda i, j: i != j,
    "lower": lambda i, j: j <= i,
    "lower without diagonal": lambda i, j: j < i,
    "upper": lambda i, j: j >= i,
    "upper without diagonal": lambda i, j: j > i,
}


def cells(row, triangle="both", columns=range(5), blank=None):
    found = [f"{VALUES[row, j]:g}" if TRIANGLES[triangle](row, j) else blank for j in columns]
    return [cell for cell in found if cell is not None]


def phylip(triangle="both", taxa=TAXA, label="{:<10} ".format, per_line=9):
    lines = ["    5"]
    for row, name in enumerate(taxa):
        own = [f"{float(cell):.4f}" for cell in cells(row, triangle)]
        lines.append(
            label(name)
            + "\n  ".join(" ".join(own[k : k + per_line]) for k in range(0, 5, per_line))
        )
    return "\n".join(lines) + "\n"


def table(
    separator=",", corner="", triangle="both", blank="", taxa=TAXA, columns=range(5), label=str
):
    header = [*([] if corner is None else [corner]), *(label(taxa[j]) for j in columns)]
    rows = [[label(name), *cells(row, triangle, columns, blank)] for row, name in enumerate(taxa)]
    return "".join(separator.join(line) + "\n" for line in [header, *rows])


def long_form(separator="\t", header="", triangle="both", taxa=TAXA, extra=()):
    pairs = [(i, j) for i in range(5) for j in range(5) if TRIANGLES[triangle](i, j)]
    return header + "".join(
        separator.join([taxa[i], taxa[j], f"{VALUES[i, j]:g}", *extra]) + "\n" for i, j in pairs
    )


def nexus(triangle="lower", labels=True, interleaved=False):
    settings = [
        f"triangle = {triangle.split()[0]}",
        "nodiagonal" * ("without" in triangle),
        "nolabels" * (not labels),
        "interleave" * interleaved,
    ]
    pages = [range(2), range(2, 4), range(4, 5)] if interleaved else [range(5)]
    body = [
        f"[{row}] " + f"'{name}' " * labels + " ".join(cells(row, triangle, page))
        for page in pages
        for row, name in enumerate(TAXA)
        if cells(row, triangle, page) or page is pages[0]
    ]
    return (
        "#NEXUS\n[a [nested]\n comment; begin x;]\n"
        f"Begin Taxa; dimensions ntax=5; taxlabels {' '.join(TAXA)}; End;\n"
        "begin notes; text='one; matrix' 5' end; end;\n"
        f"BEGIN DISTANCES;\n FORMAT {' '.join(settings)};\n MATRIX\n"
        + "\n".join(body)
        + "\n;\nEND;\n"
    )


def mega(layout):
    triangle = f"{layout[:5].lower()} without diagonal"
    return (
        f"#mega\n!Title Five [odd;\n!Format DataType=Distance DataFormat={layout} NTaxa=5;\n"
        "!Description\n  # of sites : 90\n;\n\n"
        + "".join(f"[{row + 1}] #{name}_{{group}}\n" for row, name in enumerate(TAXA))
        + "\n[ 1 2 3 4 5 ]\n"
        + "".join(f"[{row + 1}] {' '.join(cells(row, triangle))} [0.01]\n" for row in range(5))
    )


_NOT_SQUARE = [name for name in TRIANGLES if "both" not in name]
MATRICES = {
    **{f"phylip {t} {n}": phylip(t, per_line=n) for t in ("both", *_NOT_SQUARE) for n in (2, 9)},
    "mash triangle": phylip("lower without diagonal", label="{}\t".format)
    .replace(" ", "\t")
    .replace("\t" * 4, "\t"),
    **{
        f"nexus {t} {a} {b}": nexus(t, a, b)
        for t in TRIANGLES
        for a in (True, False)
        for b in (True, False)
    },
    "mega lower": mega("LowerLeft"),
    "mega upper": mega("UpperRight"),
    "qiime": table("\t"),
    "write.csv": table(corner='""', label='"{}"'.format),
    "write.table": table(" ", None, label='"{}"'.format),
    "snp-dists": table("\t", "snp-dists 0.8.2"),
    "printed": table("   ", "snp-dists 0.8.2"),
    "no corner": table(",", None),
    "other column order": table(columns=[3, 0, 4, 2, 1]),
    **{
        f"table {t} {b!r}": table(triangle=t, blank=b)
        for t in _NOT_SQUARE
        for b in ("", "NA", None)
    },
    "nan diagonal": table(triangle="both without diagonal", blank="nan"),
    "long": long_form(),
    "long one way": long_form(",", "from,to,distance\n", "upper without diagonal"),
    "long with spaces": long_form(" ", "", "upper without diagonal"),
    "mash dist": long_form(extra=["1e-12", "3/1000"]),
}

NEWICK = """((A:0.1,B:2e-1)95/100:0.5,'C [x]; it''s':1,[a [nested] one]D:3)[&R];
(A,(B,D),
 'C [x]; it''s');
"""
NEXUS = """#NEXUS
[ID: 42; it's a comment]
begin taxa; dimensions ntax=4; taxlabels A B 'C [x]; it''s' D; end;
Begin trees;
  Translate 1 A, 2 B,
    3 'C [x]; it''s', 4 D;
  tree STATE_0 [&lnP=-1.5,p={1,2}] = [&R] ((1:[&rate=1.0]0.1,2[&h={0,1}]:2e-1)95/100:0.5,3:1,4:3);
  TREE * 'the second' [p = 0.25] = [&W 0.25] (1,(2,4),3);
End;
"""


ALIGNED = {"Ant": "ACGTACGTAC-T", "Bee": "ACGTTTGAACNT", "Cow_dairy1": "AC--ACGTACGT"}


def _blocks(line, first=None, between="\n"):
    return between.join(
        "".join(
            (line if at or not first else first).format(name, row[at : at + 8])
            for name, row in ALIGNED.items()
        )
        for at in (0, 8)
    )


ALIGNMENTS = {
    "fasta": "".join(
        f">{name} a gene\n{row[:8].lower()}\n{row[8:]}\n\n" for name, row in ALIGNED.items()
    ),
    "phylip relaxed": "3 12\n" + "".join(f"{name} {row}\n" for name, row in ALIGNED.items()),
    "phylip strict": " 3 12\n"
    + "".join(f"{name:<10}{row[:8]}\n{row[8:]}\n" for name, row in ALIGNED.items()),
    "phylip interleaved": "3 12 I\n" + _blocks("   {1}\n", "{:<10}{}\n"),
    "clustal": "CLUSTAL W (1.83) multiple sequence alignment\n\n"
    + _blocks("{:<12}{}\n", between="            **  :.\n\n"),
    "stockholm": "# STOCKHOLM 1.0\n#=GF ID x\n"
    + _blocks("{} {}\n", between="#=GC SS_cons ..<<>>..\n").replace("-", ".")
    + "//\n",
    "mega interleaved": "#MEGA\n!Title a [b;\n!Format DataType=DNA NSeqs=3\n NSites=12 Indel=_;\n"
    + _blocks("#{}_{{g}} {} [8]\n", between="!Domain=two; [x]\n").replace("-", "_"),
    "mega sequential": "#mega\nTITLE: old\nfree text\n"
    + "".join(f'#{name}\n{row[:8]} "note"\n{row[8:]}\n' for name, row in ALIGNED.items()),
    "paml genes": "3 12 G\nG 2 4 8\n"
    + "".join(f"{name}\n{row[:8]}  8\n{row[8:]}  12\n" for name, row in ALIGNED.items()),
    "paml numbered": "3 12 GI\nG 2\n111111\n222222\nAnt\nBee\nCow_dairy1\n1\n"
    + _blocks("{1}\n", between="9\n"),
    "a3m": "#family\n>ss_conf\n998877665544\n"
    + "".join(
        f">{name}\n{row[:2]}{'ac' * at}{row[2:]}\n"
        for at, (name, row) in enumerate(ALIGNED.items())
    ),
    "msf": "PileUp\n\nsome\nfree text\n x.msf  MSF: 12  Type: N  Check: 0 ..\n"
    + "".join(f" Name: {name} oo  Len: 12  Check: 0  Weight: 1.0\n" for name in ALIGNED)
    + "//\n    1    8\n"
    + _blocks("{} {}\n").replace("--", "~~").replace("-", "."),
    "macse": "".join(f">{name}\n{row.replace('-', '!')}\n" for name, row in ALIGNED.items()),
    "nexus": """#NEXUS
begin data; dimensions ntax=3 nchar=12;
format datatype=dna interleave matchchar=. gap=- missing=?;
matrix
Ant ACGTACGT [8]
'Bee' ....TTGA
Cow_dairy1 ..--....

Ant AC-T
Bee ..{AG}.
Cow_dairy1 ..G.
; end;
""",
}

DATES = {"A/x 1|b": 2013.4041, "Bee": 2012.0014}
DATE_TABLES = {
    "counted": "2\nA/x_1|b\t2013.4041\nBee\t2012.0014\n",
    "blanks": "A/x 1|b 2013.4041\nBee  2012.0014\n",
    "spaced header": "name, date\nA/x 1|b,2013.4041\nother,never\nBee, 2012.0014\nabsent,\n",
    "decimal commas": "Probe;Datum\nA/x 1|b;2013,4041\nBee;2012,0014\n;\n",
    "metadata": "id\tdate_submitted\tstrain\tCollection date\thost\n"
    "1\t2020-01-01\tA/x 1|b\t2013-05-28\tpig, wild\n2\t2020-01-01\tBee\t2012-01-01\n",
    "write.csv": '"","n","date"\n"A/x 1|b",3,"2013-05-28"\n"Bee",4,"2012-01-01"\n',
    "no corner": "n\tdate\nA/x 1|b\t3\t2013-05-28\nBee\t4\t2012-01-01\n",
    "three columns": "name,day,month,year\nA/x 1|b,28,5,2013\nBee,1,1,2012\n",
}
