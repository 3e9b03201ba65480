"""Nastran's bulk data, in small, large and free fields."""

import re
from collections import defaultdict
from operator import itemgetter
from pathlib import Path

import numpy as np

from plugfem.io.formats.coordinates import Frame, from_cylindrical, from_spherical, unit
from plugfem.io.formats.includes import Includes
from plugfem.io.formats.numbers import parse_numbers, whole
from plugfem.io.listing import BY_POSITION, SHAPES, Block, MeshListing, groups_by_tag, rows_by_tag
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array

_CARDS = {
    ("line", 2): "CBAR CBEAM CROD CTUBE CBEND CBEAM3",
    ("triangle", 3): "CTRIA3 CTRIA1 CTRIA2 CTRMEM CTRIAR CTRAX3 CPLSTN3 CPLSTS3",
    ("triangle", 6): "CTRIA6 CTRIAX CTRIAX6 CTRAX6 CPLSTN6 CPLSTS6",
    ("quad", 4): "CQUAD4 CQUAD1 CQUAD2 CQDMEM CQUADR CSHEAR CQUADX4 CPLSTN4 CPLSTS4",
    ("quad", 8): "CQUAD8 CQUAD9 CQUAD CQUADX CQUADX8 CPLSTN8 CPLSTS8",
    ("tetrahedron", 10): "CTETRA",
    ("pyramid", 13): "CPYRAM CPYRA",
    ("wedge", 15): "CPENTA",
    ("hexahedron", 20): "CHEXA",
}
_ELEMENTS = {card: kind for kind, cards in _CARDS.items() for card in cards.split()}
_EDGES = {
    "pyramid": BY_POSITION,  # Gmsh keeps its own order
    "wedge": "01 12 20 03 14 25 34 45 53",
    "hexahedron": "01 12 23 30 04 15 26 37 45 56 67 74",
}
# Properties, materials, loads, constraints, connectors, and analyses, by how their names start.
_HARMLESS = re.compile(
    r"P(?!OINT)|MAT|SPC|MPC|FORCE|MOMENT|LOAD|LSEQ|GRAV|ACCEL|RFORCE|SLOAD|TEMP|EIG|FREQ|TSTEP|NL"
    r"|[RTD]LOAD|DAREA|DELAY|DPHASE|TIC|TAB|RAND|RBE|RBAR|RROD|RTRPLT|RSPLINE|RSSCON|RJOINT|SUPORT"
    r"|[ABCQU]SET|OMIT|SET[1-4]?$|[SE]POINT|POINT$|CELAS|CDAMP|CMASS|CONM|CBUSH|CGAP|CVISC|CWELD"
    r"|CFAST|CSEAM|CONROD|CONV|CHBDY|Q(BDY|HBDY|VOL|VECT)|RAD|VIEW|DMI|DTI|DES|DV|DRESP|DCON|DOPT"
    r"|DLINK|DEQATN|DSCREEN|DTABLE|DDVAL|BC|BSURF|BG|BOLT|BLSEG|BFRIC|NSM|AE|CAERO|SPLINE|FL|MKAERO"
    r"|TRIM|GUST|MDLPRM|BAROR|BEAMOR|SNORM|CREEP|DEFORM|CLOAD|ITER|ACMODL|ACSRCE|MONPNT|MONDSP|TF$"
    r"|NOLIN|ROTOR|RGYRO|GROUP|ECHO|SEQGP|MFLUID|ELIST|CONTACT|SURF|TIE$|SWLDPRM|CORD3G|GENEL"
    r"|ACPLNW|AMLREG|BND|CAABSF|CBARAO|CSSCHD|CWSEAM|CY[AJS]|DIVERG|DMNCON|DSCONS|DYNRED"
    r"|FEEDGE|FEFACE|GM|MICPNT|MODTRAK|NXSTRAT|TOPVAR|UXVEC|USET|SE[BCQU]SET|SESUP|SESET"
    r"|DAMPING|HYBDAMP|ERPPNL|OUTPUT|OUTRCV|RCROSS|RVDOF|RSPIN|RSPEC|SPBLND|SPRELAX|TTEMP|TMPSET"
    r"|UNBALNC|VCCT|WET|MON(CNCM|GRP|SUM)|ISTRESS|IPSTR|INI(STRS|VEL|PS)|FTG|FAT|EXTRN|RELEASE"
    r"|UDNAME|UNGLUE|CONTRLT|BDYOR|BEADVAR|TOMVAR|DSIZE|DTP[LG]|DSHAPE|DSHUFFLE|DCOMP|DOBJREF"
    r"|DSYSID|DRAPE|STACK|JOINTG|MOTN|CNTSTB|SOLVTYP|XHIST|COHESIV|NHRMPRM|SECT$|TSTRU|ACIFPRM"
)
_SMALL, _LARGE = (itemgetter(*(slice(k, k + n) for k in range(8, 72, n))) for n in (8, 16))
_INCLUDE = re.compile(r"""(?mi)^[ \t]*include[ \t]+('[^']*'|"[^"]*"|\S+).*""")


def _cards(text: str) -> dict[str, list[str]]:
    """By name, the data fields of each card and its continuations, with a comma after each."""
    cards: dict[str, list[str]] = defaultdict(list)
    alike = [""]
    for line in re.sub(r"\$.*", "", text).expandtabs(8).split("\n"):
        if not line or line.isspace() or line.startswith(("//", "#")):
            continue
        if "," in line[:72] and len(line.partition(",")[0].split()) <= 1:
            head, *free = line.split(",")
            count = 4 if "*" in head else 8
            is_marked = len(free) == count + 1 and not re.match(r"\s*[-+]?[\d.]", free[-1])
            fields = ",".join(free[:count] if is_marked else free + [""] * (-len(free) % count))
        else:
            head = line[:8]
            fields = ",".join((_LARGE if "*" in head else _SMALL)(line))
        head = head.strip()
        if not head or head[0] in "+*":
            alike[-1] += fields + ","
        else:
            alike = cards[head.removesuffix("*").strip()]
            alike.append(fields + ",")
    return dict(cards)


def _table(name: str, cards: list[str], width: int, dtype: type = float) -> Array:
    """The first fields of these cards, where a blank one is 0."""
    padding = "," * width
    rows = (",".join((card + padding).split(",", width)[:width]) for card in cards)
    text = ",".join(["", *rows, ""]).replace(" ", "") if cards else ""
    if "=" in text or "*" in text:
        raise InputError(f"A card {name} is replicated with = or *, which is not supported.")
    text = text.replace(",,", ",0,").replace(",,", ",0,").replace(",", " ")
    return parse_numbers(text, f"A card {name}", dtype).reshape(-1, width)


def read_nastran(text: str, folder: Path) -> MeshListing:
    """The grid points and elements, in groups by their property numbers."""
    bulk = re.split(r"(?mi)^[ \t]*begin[ \t]+bulk.*", text, maxsplit=1)[-1]
    bulk = Includes(folder).expanded(bulk, _INCLUDE).upper()
    bulk = re.sub(r"(?m)^[ \t]*BEGIN[ \t]+BULK[ \t]*$", "", bulk)
    if not (end := re.search(r"(?m)^[ \t]*ENDDATA", bulk)):
        raise InputError("It has no closing line ENDDATA, so it may be truncated. If not, add one.")
    cards = _cards(bulk[: end.start()])
    for name in cards:
        is_read = name in _ELEMENTS or re.fullmatch("GRID|GRDSET|CORD[12][RCS]", name)
        if not is_read and not _HARMLESS.match(name):
            raise InputError(
                f"Its card {name[:20]} is not supported, and may change the mesh. Export plain "
                "GRID and element cards, or remove it."
            )
    grids = _Grids(cards)
    points = np.empty((len(grids.labels), 3))
    for system, rows in rows_by_tag(grids.systems).items():
        points[rows] = grids.placed(system, grids.values[rows])
    blocks = [
        _block(name, cards[name], grids.labels, points) for name in cards if name in _ELEMENTS
    ]
    return MeshListing(points, blocks, grids.labels)


def _block(name: str, cards: list[str], labels: Array, points: Array) -> Block:
    shape, size = _ELEMENTS[name]
    corners = SHAPES[shape].corners
    middles = re.compile(
        rf"(?:[^,]*,){{{2 + corners}}}(?:[ 0]*,){{0,{max(size - corners - 1, 0)}}} *[1-9]"
    )
    size = size if size > corners and any(map(middles.match, cards)) else corners
    table = _table(name, cards, 2 + size, int)
    nodes = table[:, 2:]
    if name in ("CTRIAX6", "CTRAX6") and size == 6 and _goes_round(nodes[0], labels, points):
        nodes = nodes[:, [0, 2, 4, 1, 3, 5]]
    nodes = np.where(nodes == 0, nodes[:, :1], nodes) if size > corners else nodes
    groups = groups_by_tag(table[:, 1], lambda tag: str(tag or ""))
    return Block(shape, nodes, groups, _EDGES.get(shape, ""))


def _goes_round(nodes: Array, labels: Array, points: Array) -> bool:
    """Whether corners and mid-edge nodes alternate, on which the dialects differ."""
    a, b, c, _, e, _ = points[[(labels == node).argmax() for node in nodes]]
    sizes = np.linalg.norm(np.cross([b - a, c - a], [c - a, e - a]), axis=1)
    return bool(nodes[1] == 0 or (nodes[4] != 0 and sizes[1] > sizes[0]))


class _Grids:
    """Grid points, and the coordinate systems in which they are given."""

    def __init__(self, cards: dict[str, list[str]]) -> None:
        if not cards.get("GRID"):
            raise InputError("It has no GRID card.")
        table = _table("GRID", cards["GRID"], 5)
        for _, default in _table("GRDSET", cards.get("GRDSET", []), 2):
            table[[not card.split(",")[1].strip() for card in cards["GRID"]], 1] = default
        (self.labels, self.systems), self.values = whole(table[:, :2], "GRID").T, table[:, 2:]
        self._definitions: dict[int, tuple[str, Array]] = {}
        self._frames: dict[int, Frame | None] = {}
        for name in (f"CORD{form}{kind}" for form in "12" for kind in "RCS"):
            width = 11 if "2" in name else 4  # a CORD1 may define two systems
            for row in _table(name, cards.get(name, []), max(width, 8)).reshape(-1, width):
                self._definitions[int(whole(row[:1], name)[0])] = name, row[1:]

    def placed(self, system: int, values: Array) -> Array:
        """Global coordinates (n, 3) from those in a system."""
        if system == 0:
            return values
        if system not in self._definitions:
            raise InputError(
                f"The coordinate system {system} is defined by no CORD1 or CORD2 card."
            )
        name, row = self._definitions[system]
        if system not in self._frames:
            self._frames[system] = None
            self._frames[system] = self._frame(f"{name} {system}", row)
        if (frame := self._frames[system]) is None:
            raise InputError(f"The coordinate system {system} is defined through itself.")
        if name[-1] == "S":
            values = from_spherical(values[:, 0], values[:, 2], 90 - values[:, 1])
        return frame.placed(from_cylindrical(values) if name[-1] == "C" else values)

    def _frame(self, where: str, row: Array) -> Frame:
        """From the origin, a point on the z axis, and one in the x-z plane."""
        if len(row) > 3:
            a, b, c = self.placed(int(whole(row[:1], where)[0]), row[1:].reshape(3, 3))
        elif np.isin(row, self.labels).all():
            rows = [(self.labels == label).argmax() for label in row]
            a, b, c = (self.placed(self.systems[k], self.values[[k]])[0] for k in rows)
        else:
            raise InputError(f"{where} uses a grid point that is missing from the file.")
        z = unit(b - a, where)
        y = unit(np.cross(z, c - a), where)
        return Frame(a, np.array([np.cross(y, z), y, z]))
