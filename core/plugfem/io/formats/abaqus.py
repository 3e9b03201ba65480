"""Abaqus and CalculiX input files: nodes, elements, sets and surfaces, in parts or flat."""

import copy
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

from plugfem.io.formats.abaqus_cards import Card, read_cards, unsupported
from plugfem.io.formats.abaqus_elements import Elements, faces_in, read_elements
from plugfem.io.formats.coordinates import Frame, from_cylindrical, from_spherical, turned, unit
from plugfem.io.formats.numbers import whole
from plugfem.io.listing import Block, MeshListing, merged_groups, missing_node
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array
from plugfem.runtime.memory import require_memory

_STRIDE = 10**10  # added to the labels of each further instance
_NONE = np.empty(0, int)


def _require_room(count: float, card: Card) -> None:
    require_memory(1000 * count, f"*{card.keyword} with {count:.3g} entries", "Generate fewer.")


class _Part:
    """A part, an instance, or the whole model. Sets go by their names in capitals."""

    def __init__(self, spelling: dict[str, str], notes: list[str]) -> None:
        self.spelling, self.notes = spelling, notes
        self.labels, self.points, self.frame = [_NONE], [np.empty((0, 3))], Frame()
        self.elements: list[Elements] = []
        self.sets: dict[str, dict[str, Array]] = {"NSET": {}, "ELSET": {}}
        self.surfaces: list[tuple[str, Card]] = []  # each with the prefix of its instance
        self.offsets: dict[str, int] = {}

    def key(self, name: str) -> str:
        self.spelling.setdefault(name.upper(), name)
        return name.upper()

    def add(self, kind: str, name: str | None, labels: Array) -> None:
        if name:
            sets = self.sets[kind]
            sets[self.key(name)] = np.append(sets.get(name.upper(), _NONE), labels)

    def members(self, kind: str, words: list[str], prefix: str = "") -> Array:
        """The labels that these numbers and names of sets stand for."""
        found, numbers = [_NONE], []
        for word in filter(None, words):
            instance, _, last = (key := (prefix + word).upper().replace('"', "")).rpartition(".")
            if key in self.sets[kind]:
                found.append(self.sets[kind][key])
            elif last.lstrip("+").isdecimal() and (not instance or instance in self.offsets):
                numbers.append(min(int(last), _STRIDE - 1) + self.offsets.get(instance, 0))
            elif all(piece.isdecimal() for piece in word.split()) and " " in word:
                found.append(self.members(kind, word.split(), prefix))
            elif key not in self.spelling:
                self.notes.append(f"the set '{word}' is used but not defined, and counts as empty")
        return np.concatenate([*found, np.array(numbers, int)])

    def add_nodes(self, card: Card, labels: Array, points: Array) -> None:
        self.labels.append(labels)
        self.points.append(points)
        self.add("NSET", card.get("NSET"), labels)

    def places(self, labels: Array) -> Array:
        known = np.concatenate(self.labels)
        if not (is_known := np.isin(labels, known)).all():
            raise missing_node(labels[~is_known][0])
        order = np.argsort(known)
        return np.asarray(np.concatenate(self.points)[order[np.searchsorted(known[order], labels)]])

    def read_node(self, card: Card) -> None:
        card.allow("NSET", "SYSTEM")
        table, system = card.table(4), (card.get("SYSTEM") or "R").upper()[0]
        if system not in "RCS":
            raise unsupported(f"*NODE with SYSTEM={system}")
        points = from_spherical(*table[:, 1:].T) if system == "S" else table[:, 1:]
        points = from_cylindrical(points) if system == "C" else points
        self.add_nodes(card, whole(table[:, 0], "*NODE"), self.frame.placed(points))

    def read_system(self, card: Card) -> None:
        """The origin, then a point on the x axis, then one in the x-y plane."""
        rows, given = card.table(6), card.rows()
        self.frame = Frame(rows[0, :3]) if len(rows) else Frame()
        if given and len(given[0]) > 3:
            ahead = rows[0, 3:] - rows[0, :3]
            normal = np.cross(ahead, rows[1, :3] - rows[0, :3]) if len(rows) > 1 else np.eye(3)[2]
            z = unit(normal, "*SYSTEM")
            y = unit(np.cross(z, ahead), "*SYSTEM")
            self.frame.axes = np.array([np.cross(y, z), y, z])

    def read_ngen(self, card: Card) -> None:
        card.allow("NSET", "LINE", "SYSTEM")
        if (line := (card.get("LINE") or "L").upper()) != "L":
            raise unsupported(f"*NGEN with LINE={line}")
        for first, last, step in whole(card.table(3), "*NGEN").tolist():
            step = step or (1 if last >= first else -1)
            if (last - first) % step or (last - first) // step < 1:
                raise InputError(f"*NGEN cannot step from {first} to {last} by {step}.")
            self._fill(card, np.array([first]), np.array([last]), (last - first) // step, step)

    def read_nfill(self, card: Card) -> None:
        card.allow("NSET")
        for row in card.rows():
            first, last = (np.unique(self.members("NSET", [name])) for name in [*row, ""][:2])
            count, step = [*card.numbers(" ".join(row[2:]), int).tolist(), 1, 1][:2]
            if len(first) != len(last) or count < 1:
                raise unsupported("*NFILL between sets of different sizes")
            self._fill(card, first, last, count, step)

    def _fill(self, card: Card, first: Array, last: Array, count: int, step: int) -> None:
        _require_room(count * len(first), card)
        k, start, end = np.arange(1, count)[:, None], self.places(first), self.places(last)
        points = start + (end - start) * k[..., None] / count
        self.add_nodes(card, (first + step * k).ravel(), points.reshape(-1, 3))
        self.add("NSET", card.get("NSET"), np.append(first, last))

    def read_element(self, card: Card) -> None:
        self.add("ELSET", card.get("ELSET"), _NONE)
        if elements := read_elements(card):
            self.elements.append(elements)
            self.add("ELSET", card.get("ELSET"), elements.labels)

    def read_elgen(self, card: Card) -> None:
        """A master element, then for rows and layers: a count, and steps of nodes and labels."""
        card.allow("ELSET", "ALLNODES")
        for master, *steps in whole(card.table(10), "*ELGEN").tolist():
            source = next((e for e in self.elements if master in e.labels), None)
            if source is None:
                raise InputError(f"*ELGEN starts from element {master}, which is no cell.")
            counts, *strides = np.where(steps, steps, 1).reshape(3, 3).T
            _require_room(float(np.prod(np.abs(counts), dtype=float)), card)
            places = np.array(list(product(*map(range, counts[::-1]))), int).reshape(-1, 3)[:, ::-1]
            nodes, labels = source.nodes[source.labels == master][0], master + places @ strides[1]
            nodes = np.where(nodes, nodes + (places @ strides[0])[:, None], 0)
            self.elements.append(Elements(source.shape, labels[1:], nodes[1:]))
            self.add("ELSET", card.get("ELSET"), labels)

    def read_set(self, card: Card) -> None:
        kind, prefix = card.keyword, f"{card.get('INSTANCE')}." if card.get("INSTANCE") else ""
        if card.get("GENERATE") is not None:
            own = self.labels if kind == "NSET" else [_NONE, *(e.labels for e in self.elements)]
            offset, known, found = self.offsets.get(prefix[:-1].upper(), 0), np.concatenate(own), []
            for first, last, step in whole(card.table(3), f"*{kind}").tolist():
                is_short = last - first < 10**6  # only then can it name what is defined later
                within = np.arange(first, last + 1) if is_short else known - offset
                within = within[(first <= within) & (within <= last)]
                found.append(offset + within[(within - first) % (step or 1) == 0])
            labels = np.concatenate([_NONE, *found])
        elif kind == "NSET" and (source := card.get("ELSET")):
            chosen = self.members("ELSET", [source], prefix)
            nodes = [e.nodes[np.isin(e.labels, chosen)].ravel() for e in self.elements]
            labels = np.concatenate([_NONE, *nodes])
        elif not prefix and not card.data.strip("0123456789, \t\n"):
            labels = card.numbers(card.data, int)
        else:
            labels = self.members(kind, [word for row in card.rows() for word in row], prefix)
        self.add(kind, card.get(kind), np.unique(labels))

    def read_surface(self, card: Card) -> None:
        self.surfaces.append(("", card))

    def place(self, instance: "_Part", card: Card) -> None:
        """Take in an instance: moved, then turned, and with its name before those of its sets."""
        name, rows = card.get("NAME") or "", card.table(7)
        offset = self.offsets[self.key(name)] = _STRIDE * (len(self.offsets) + 1)
        points = np.concatenate(instance.points) + (rows[0, :3] if len(rows) else 0)
        if len(rows) > 1 and rows[1, 6]:
            points = turned(points, rows[1, :3], rows[1, 3:6], rows[1, 6], "*INSTANCE")
        self.labels.append(np.concatenate(instance.labels) + offset)
        self.points.append(points)
        for shape, labels, nodes in instance.elements:
            instance.places(np.unique(nodes[nodes != 0]))
            self.elements.append(
                Elements(shape, labels + offset, np.where(nodes, nodes + offset, 0))
            )
        for kind, sets in instance.sets.items():
            for key, labels in sets.items():
                self.add(kind, f"{name}.{self.spelling[key]}", labels + offset)
        self.surfaces += [(f"{name}.", surface) for _, surface in instance.surfaces]

    def names(self, key: str, others: set[str]) -> list[str]:
        """An instance's group is called as in its part, and in full where that is ambiguous."""
        full = self.spelling[key]
        instance = next((name for name in self.offsets if key.startswith(f"{name}.")), None)
        if instance is None:
            return [full]
        short = full[len(instance) + 1 :]
        return [full] if short.upper() in others else [short, full][: len(self.offsets)]

    def listing(self) -> MeshListing:
        listing = MeshListing(np.concatenate(self.points), [], np.concatenate(self.labels))
        surfaces = self._surfaces()
        sets = {
            kind: merged_groups(
                (name, labels) for key, labels in own.items() for name in self.names(key, set(own))
            )
            for kind, own in self.sets.items()
        }
        for elements in self.elements:
            rows = {
                n: np.flatnonzero(np.isin(elements.labels, m)) for n, m in sets["ELSET"].items()
            }
            listing.blocks.append(elements.block(rows))
        for key, blocks in surfaces.items():
            names = self.names(key, set(surfaces))
            for block in blocks:
                groups = dict.fromkeys(names, np.arange(len(block.nodes)))
                listing.blocks.append(replace(block, groups=groups))
        listing.node_sets, listing.notes = sets["NSET"], list(dict.fromkeys(self.notes))
        return listing

    def _surfaces(self) -> dict[str, list[Block]]:
        surfaces: dict[str, list[Block]] = {}
        for prefix, card in self.surfaces:
            name, kind = prefix + (card.get("NAME") or ""), (card.get("TYPE") or "E").upper()
            blocks, combine = surfaces.setdefault(self.key(name), []), card.get("COMBINE")
            if combine is not None and "UNION".startswith(combine.upper()):
                parts = {(prefix + word).upper() for row in card.rows() for word in row}
                blocks += [block for part in parts for block in list(surfaces.get(part, ()))]
            elif combine is not None or card.get("CROP") is not None:
                self.notes.append(f"the surface '{name}' is cut from others, and is left out")
            elif "NODE".startswith(kind):
                self.add("NSET", name, self.members("NSET", [r[0] for r in card.rows()], prefix))
            elif "ELEMENT".startswith(kind):
                by_face: dict[str, list[str]] = {}
                for row in card.rows():
                    by_face.setdefault("".join(row[1:2]).upper(), []).append(row[0])
                for face, words in by_face.items():
                    blocks += faces_in(self.elements, self.members("ELSET", words, prefix), face)
        return surfaces


_READERS = {
    "NODE": _Part.read_node,
    "SYSTEM": _Part.read_system,
    "NGEN": _Part.read_ngen,
    "NFILL": _Part.read_nfill,
    "ELEMENT": _Part.read_element,
    "ELGEN": _Part.read_elgen,
    "NSET": _Part.read_set,
    "ELSET": _Part.read_set,
    "SURFACE": _Part.read_surface,
}


def read_abaqus(text: str, folder: Path) -> MeshListing:
    """The model in a file. Instances are placed as the assembly says, and share no nodes."""
    model = current = _Part({}, [])
    parts: dict[str, _Part] = {}
    opening = None
    for card in read_cards(text, folder):
        if card.keyword == "PART":
            current = parts[model.key(card.get("NAME") or "")] = _Part(model.spelling, model.notes)
        elif card.keyword == "INSTANCE":
            card.allow("NAME", "PART")
            if (part := parts.get((card.get("PART") or "").upper())) is None:
                raise InputError(f"*INSTANCE uses the part '{card.get('PART')}', which is missing.")
            shared = {id(model.spelling): model.spelling, id(model.notes): model.notes}
            current, opening = copy.deepcopy(part, shared), card
        elif card.keyword in ("ENDPART", "ENDINSTANCE"):
            if opening:
                model.place(current, opening)
            current, opening = model, None
        elif card.keyword in _READERS:
            _READERS[card.keyword](current, card)
    if opening:
        raise InputError("It is truncated: an *INSTANCE does not end.")
    for key, part in parts.items() if not model.offsets else ():
        model.place(part, Card("INSTANCE", {"NAME": model.spelling[key]}, ""))
    if not any(map(len, model.labels)):
        raise InputError("It has no *NODE card.")
    return model.listing()
