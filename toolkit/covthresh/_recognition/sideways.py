"""Tells from its labels that a table has a row for each gene."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base.slices import evenly_spread

_FEATURE_TITLE = re.compile(
    r"#?(ensembl|entrez|hgnc|gene|probe|transcript|otu|asv|taxon|protein|feature|mirna|cpg)"
    r"([ ._]?(set|gene|transcript|id|name|symbol|group)s?)*|genes|id_ref|target_id|tracking_id",
    re.I,
)
_FEATURE_ID = re.compile(
    r"ENS[A-Z]*[GTP]\d{6,}.*|.+_at|ILMN_\d+|A_\d+_P\d+|cg\d{8}|[NX][MRP]_\d{6,}.*|FBgn\d+|WBGene\d+"
    r"|AT[1-5CM]G\d{5}.*|Y[A-P][LR]\d{3}[WC].*|[a-z]{3}-(miR|mir|let)-.*|rs\d{3,}|[dk]__.*"
    r"|(?i:z?otu|asv|gene|probe)[ _]?\d+"
)
_SYMBOL = re.compile(  # large families, and the best-known genes
    r"(ZNF|ZFP|M?RP[LS]|TMEM|CCDC|LINC|KRT|CYP|MIR|LOC|CXCL|CCL|COL|SLC|FAM|HOX[A-D]|NDUF[A-Z]|ABC[A-G]"
    r"|ADAM|ATP|EIF|MMP|RAB|USP|TRIM|OLFR)\d+[A-Z\d-]*|C\d+ORF\d+|HLA-.*|MT-.*|.*\dRIK|TP53|ACTB|GAPDH"
    r"|EGFR|MYC|BRCA[12]|KRAS|PTEN|VEGFA|ESR1|ERBB2|A1BG|A2M",
    re.I,
)
_SAMPLE_ID = re.compile(r"GSM\d{4,}.*|[SED]RR\d{5,}.*|TCGA[-.].*|GTEX[-.].*|.*[ACGT]{14,}.*")
_LOOKED_AT = 500
_MANY_ROWS = 200
_AGREEMENT = 0.85


def _share(pattern: re.Pattern[str], names: Sequence[Any]) -> float:
    some = names[evenly_spread(len(names), _LOOKED_AT)]
    return sum(pattern.fullmatch(str(name)) is not None for name in some) / max(len(some), 3)


def _are_replicates(values: Any) -> bool:
    """Whether the few columns agree as samples do, since genes differ far more than samples."""
    n, p = values.shape
    if n < max(_MANY_ROWS, 10 * p) or p < 3 or not isinstance(values, np.ndarray):
        return False
    some = np.nan_to_num(values[evenly_spread(n, _LOOKED_AT), :20].astype(np.float64))
    if (some < 0).mean() > 0.1 or not np.ptp(some, axis=0).all():  # returns, or constants
        return False
    ranks = some.argsort(axis=0).argsort(axis=0)
    correlations = np.atleast_2d(np.corrcoef(ranks.T))
    of_pairs = correlations[np.triu_indices_from(correlations, 1)]
    return bool(np.median(of_pairs) > _AGREEMENT)


def why_sideways(rows: Sequence[Any], title: object, columns: Sequence[Any], values: Any) -> str:
    """The evidence that a table has a row for each variable, or "" if there is none.

    ``title`` is what stands over the rows' labels.
    """
    if _FEATURE_TITLE.fullmatch(str(title)):
        return f"its rows are labelled by {title!r}"
    if len(rows) and isinstance(rows[0], str):
        symbols = _share(_SYMBOL, rows)
        few_families = len({str(name)[:2] for name in rows[:_LOOKED_AT]}) < 3  # as in col1, col2
        if _share(_FEATURE_ID, rows) > 0.5 or (
            symbols > max(0.05, 2 / len(rows)) and not few_families
        ):
            return f"its rows have the names of genes or other features, such as {rows[0]!r}"
        if re.match(r"[^\W\d]", rows[0]) and _are_replicates(values):
            return "it has many named rows, and a few columns that nearly agree, as samples do"
    if _share(_SAMPLE_ID, columns) > 0.5:
        return f"its columns have the names of samples, such as {columns[0]!r}"
    return ""
