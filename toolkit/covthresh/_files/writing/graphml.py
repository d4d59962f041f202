"""Writes pairs as a graph for Cytoscape, Gephi or igraph, a batch at a time."""

import re
from collections.abc import Iterable, Mapping
from itertools import chain
from xml.sax.saxutils import escape, quoteattr

from ..._base.aliases import Array, PathLike
from ..._base.slices import spans
from .atomic import replacing

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_LINE_ENDS = {"\r": "&#13;"}  # which a parser would turn into a line feed
_BATCH = 2**16


def write_graphml(
    path: PathLike, batches: Iterable[Mapping[str, Array]], labels: Array | None
) -> int:
    """Return the number of edges. Without ``labels``, only linked variables are nodes."""
    batches = map(_with_weights, batches)
    first = next(batches)
    keys = [key for key in first if key not in ("source", "target")]
    data = "".join(f'<data key="{key}">{{}}</data>' for key in keys)
    edge = f"<edge source={{}} target={{}}>{data}</edge>\n"
    written = 0
    identifiers: dict[int, str] = {}
    with replacing(path) as file:

        def declare(variables: Iterable[int]) -> None:
            for k in sorted(set(variables) - identifiers.keys()):
                label = str(k if labels is None else labels[k])
                label = _NOT_XML.sub(lambda c: ascii(c[0])[1:-1], label)
                identifiers[k] = quoteattr(label)
                name = f'<data key="name">{escape(label, _LINE_ENDS)}</data>'
                file.write(f"<node id={identifiers[k]}>{name}</node>\n".encode())

        file.write(b'<?xml version="1.0" encoding="UTF-8"?>\n')
        file.write(b'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
        file.write(b'<key id="name" for="node" attr.name="name" attr.type="string"/>\n')
        for key in keys:
            kind = "double" if first[key].dtype.kind == "f" else "int"
            file.write(
                f'<key id="{key}" for="edge" attr.name="{key}" attr.type="{kind}"/>\n'.encode()
            )
        file.write(b'<graph edgedefault="undirected">\n')
        declare(range(0 if labels is None else len(labels)))
        for columns in chain([first], batches):
            for part in spans(0, columns["source"].size, _BATCH):
                ends = [columns[key][part].tolist() for key in ("source", "target")]
                declare(chain(*ends))
                values = (map(_number, columns[key][part].tolist()) for key in keys)
                named = (map(identifiers.get, end) for end in ends)
                file.write("".join(map(edge.format, *named, *values)).encode())
            written += columns["source"].size
        file.write(b"</graph>\n</graphml>\n")
    return written


def _with_weights(columns: Mapping[str, Array]) -> Mapping[str, Array]:
    """Graph programs look for a ``weight``, and need it positive."""
    if "correlation" in columns:
        return {**columns, "weight": abs(columns["correlation"])}
    return {**columns, "weight": abs(columns["correlation_a"] - columns["correlation_b"])}


def _number(value: float) -> str:
    """GraphML's numbers are Java's."""
    return str(value).replace("nan", "NaN").replace("inf", "Infinity")
