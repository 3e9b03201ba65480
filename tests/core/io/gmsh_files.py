"""Small Gmsh files in every dialect, written from the format's description."""

import struct

# Two unit squares, with node numbers that have gaps, and one node that nothing uses.
NODES = {10: (0, 0), 20: (1, 0), 30: (2, 0), 40: (0, 1), 50: (1, 1), 60: (2, 1), 99: (7, 7)}
# dimension, physical tags, element type, cells
ENTITIES = [
    (0, [5], 15, [[10]]),
    (1, [-1, 7], 1, [[10, 40]]),
    (1, [2], 1, [[20, 50]]),
    (2, [1, 3], 2, [[10, 20, 50], [10, 40, 50]]),
    (2, [3], 2, [[20, 30, 60], [20, 60, 50]]),
]
NAMES = {(1, 1): "left side", (1, 2): "coil", (2, 1): "coil", (2, 3): "Kühler"}
DIALECTS = [(version, binary) for version in ("2.2", "4", "4.1") for binary in ("", "<", ">")]


def gmsh_file(version="4.1", binary="", nodes=NODES, entities=ENTITIES, names=NAMES):
    """`binary` is the byte order, or empty for text."""

    def row(layout, *values):
        return struct.pack(binary + layout, *values) if binary else text(*values)

    def text(*values):
        return " ".join(map(str, values)).encode() + b"\n"

    def section(name, *rows):
        return b"$%s\n%s%s$End%s\n" % (name, b"".join(rows), b"\n" * bool(binary), name)

    points = {tag: (*point, 0, 0)[:3] for tag, point in nodes.items()}
    listed = [text(dimension, tag, f'"{name}"') for (dimension, tag), name in names.items()]
    head = section(b"MeshFormat", text(version, int(bool(binary)), 8), row("i", 1) * bool(binary))
    head += section(b"PhysicalNames", text(len(names)), *listed)
    interleaved = [row("iddd", tag, *point) for tag, point in points.items()]
    if version == "2.2":
        cells = [
            (code, tag, cell)
            for _, tags, code, cells in entities
            for cell in cells
            for tag in tags or [0]
        ]
        rows = [
            row(f"{6 + len(cell)}i", *((code, 1, 2, k) if binary else (k, code, 2)), tag, 1, *cell)
            for k, (code, tag, cell) in enumerate(cells, 1)
        ]
        return (
            head
            + section(b"Nodes", text(len(nodes)), *interleaved)
            + section(b"Elements", text(len(rows)), *rows)
        )

    is_new, total = version == "4.1", sum(len(entity[3]) for entity in entities)
    described = [row("4Q", *(sum(entity[0] == d for entity in entities) for d in range(4)))]
    blocks = [
        row("4Q", len(entities), total, 1, total) if is_new else row("2Q", len(entities), total)
    ]
    for k, (dimension, tags, code, cells) in enumerate(entities, 1):
        box = [0] * (3 if is_new and dimension == 0 else 6)
        described += [
            row(f"i{len(box)}dQ{len(tags)}i", k, *box, len(tags), *tags),
            row("Q", 0) * (dimension > 0),
        ]
        blocks.append(
            row("iiiQ", *((dimension, k) if is_new else (k, dimension)), code, len(cells))
        )
        blocks += [row(f"{1 + len(cell)}{'Q' if is_new else 'i'}", 1, *cell) for cell in cells]
    if is_new:
        listed = [row("4Q", 1, len(nodes), 1, 99), row("iiiQ", 2, 1, 0, len(nodes))]
        listed += [row("Q", tag) for tag in nodes] + [row("ddd", *p) for p in points.values()]
    else:
        listed = [row("2Q", 1, len(nodes)), row("iiiQ", 1, 2, 0, len(nodes)), *interleaved]
    return (
        head
        + section(b"Entities", *described)
        + section(b"Nodes", *listed)
        + section(b"Elements", *blocks)
    )
