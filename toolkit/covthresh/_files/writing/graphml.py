"""Writes pairs as a graph for Cytoscape, Gephi or igraph, a batch at a time."""

import re
from collections.abc import Iterable, Mapping
from itertools import chain
from xml.sax.saxutils import quoteattr

from ..._base.aliases import Array, PathLike
from ..._base.slices import spans
from .atomic import replacing

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_BATCH = 2**16


def write_graphml(
    path: PathLike, batches: Iterable[Mapping[str, Array]], labels: Array | None
) -> int:
    """Return the number of edges. Without ``labels``, only linked variables are nodes."""
    batches = iter(batches)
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
                identifiers[k] = quoteattr(_NOT_XML.sub(lambda c: ascii(c[0])[1:-1], label))
                file.write(f"<node id={identifiers[k]}/>\n".encode())

        file.write(b'<?xml version="1.0" encoding="UTF-8"?>\n')
        file.write(b'<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n')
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


def _number(value: float) -> str:
    """GraphML's numbers are Java's."""
    return str(value).replace("nan", "NaN").replace("inf", "Infinity")
