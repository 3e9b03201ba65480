"""The syntax of Abaqus and CalculiX input files, and which keywords leave the mesh alone."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from plugfem.io.formats.includes import Includes
from plugfem.io.formats.numbers import parse_numbers
from plugfem.messages.errors import InputError
from plugfem.runtime.arrays import Array

_READ = ("NODE", "ELEMENT", "NSET", "ELSET", "SURFACE", "SYSTEM", "NGEN", "NFILL", "ELGEN", "PART",
         "ENDPART", "INSTANCE", "ENDINSTANCE", "STEP", "ENDSTEP")  # fmt: skip
# How the keywords start that describe materials, sections, loads, constraints and output.
_STEMS = """
ACOUSTIC ADAPTIVE ALLOWABLE AMPLITUDE ANISOTROPIC ANNEAL AQUA ASSEMBLY ASYMMETRIC AXIAL BASE BEAM
BIAXIAL BLOCKAGE BOND BOUNDARY BRITTLE BUCKLE BUCKLING BULK CADDEDMASS CAP CAST CAVITY CECHARGE
CECURRENT CENTROID CFD CFILM CFLOW CFLUX CHANGE CHARACTERISTIC CLAY CLEARANCE CLOAD CO-SIMULATION
COHESIVE COMBINED COMPLEX CONCRETE CONDUCTIVITY CONNECTOR CONSTITUENT CONSTRAINT CONTACT CONTOUR
CONTROLS CONWEP CORRELATION COUPLED COUPLING CRADIATE CREEP CRUSH CURE CYCLED CYCLIC DADDEDMASS
DAMAGE DAMPING DASHPOT DEBOND DECHARGE DECURRENT DEFORMATION DEMPOTENTIAL DENSITY DEPVAR DESIGN
DETONATION DFLOW DFLUX DIAGNOSTICS DIELECTRIC DIFFUSIVITY DIRECTCYCLIC DISCRETE DISPLAY DISTRIBUT
DLOAD DOMAINDECOMPOSITION DRAG DRUCKER DSA DSECHARGE DSECURRENT DSFLOW DSFLUX DSLOAD DYNAMIC ELASTIC
ELECTRICAL ELECTRICMACHINE ELECTROMAGNETIC ELEMENTMATRIX ELEMENTOPERATOR ELEMENTOUTPUT
ELEMENTPROGRESSIVE ELEMENTRECOVERY ELEMENTRESPONSE ELEMENTSOLUTION ELEMENTUSER ELFILE ELPRINT
EMBEDDED EMISSIVITY ENDASSEMBLY ENDLOADCASE ENERGY ENRICHMENT EOS EPJOINT EQUATION EULERIAN EVENT
EXPANSION EXTERNALFIELD EXTREME FABRIC FAIL FASTENER FEASIBLE FIELD FILE FILM FILTER FIXED
FLEXIBLEBODY FLOW FLUID FOUNDATION FRACTURE FRAME FREQUENCY FRICTION GAP GAS GEL GEOMETRICTOLERANCE
GEOSTATIC GLOBAL HEADING HEAT HOURGLASS HYPER HYPO HYSTERESIS IMPEDANCE INCIDENT INCREMENTATION
INELASTIC INERTIA INITIAL INTEGRATED INTERACTION INTERFACE ITS JOINT JOULE KAPPA KINEMATIC LATENT
LOAD LOWDENSITY M1 M2 MAGNETIC MASS MATERIAL MATRIX MEANFIELD MEDIATRANSPORT MEMBRANE MODAL
MODELCHANGE MOHR MOISTURE MOLECULAR MONITOR MOTION MPC MULLINS NETWORK NOANALYSIS NOCOMPRESSION
NODAL NODEFILE NODEOUTPUT NODEPRINT NODERESPONSE NONLINEAR NONSTRUCTURAL NORMAL NOTENSION OBJECTIVE
OCTREE OPERATOROUTPUT ORIENTATION ORNL OUTPUT PARAMETER PELTIER PERIODIC PERMANENT PERMEABILITY
PHYSICAL PIEZO PIPE PLANAR PLASTIC PLYFABRIC PORE POROUS POTENTIAL PRE-TENSION PREPRINT PRESSURE
PRESTRESS PRINT PROBABILITY PROPERTY PSD RADIAT RANDOM RATE RATIOS REACTION REBAR REFLECTION RELEASE
RESPONSE RESTART RETAINED RIGID ROTARY SECTION SEEBECK SELECT SENSITIVITY SFILM SFLOW SHEAR SHELL
SIMPEDANCE SIMPLE SLIDELINE SLOAD SLOSHING SOILS SOLID SOLUBILITY SOLUTION SOLVER SORPTION SPECIFIC
SPECTRUM SPRING SRADIATE STATIC STEADY SUBCYCLING SUBMODEL SUBSTRUCTUREDAMPING SUBSTRUCTUREGENERATE
SUBSTRUCTURELOAD SUBSTRUCTUREMATRIX SUBSTRUCTUREOUTPUT SUPERELASTIC SURFACEBEHAVIOR SURFACEFLAW
SURFACEINTERACTION SURFACEPROPERTY SURFACESECTION SURFACESMOOTHING SWELLING TABLE TEMPERATURE
TENSILE TENSION THERMAL THERMO TIE TIME TORQUE TRACER TRANSFORM TRANSPORT TRANSVERSE TRIAXIAL TRS
UEL UNDEX UNIAXIAL UNITSYSTEM UNLOADING USER VALUES VARIABLE VIEWFACTOR VISCO VISCOUS VOID
VOLUMETRIC WAVE WEAR WIND
"""
_HARMLESS = tuple(_STEMS.split())
_INCLUDE = re.compile(r"(?mi)^[ \t]*\*[ \t]*incl\w*[ \t]*,\s*inp?\w*[ \t]*=(.*)")
_FLAGS = ("GENERATE", "INTERNAL", "UNSORTED")


@dataclass
class Card:
    """A `keyword` in capitals and without blanks, its `parameters` and its lines of `data`."""

    keyword: str
    parameters: dict[str, str]
    data: str

    def get(self, name: str) -> str | None:
        """The value of a parameter, whose name may be cut short; "" if it has none."""
        return next((v for k, v in self.parameters.items() if k and name.startswith(k)), None)

    def allow(self, *names: str) -> None:
        """Refuse parameters other than these."""
        for key in self.parameters:
            if not any(name.startswith(key) for name in names):
                raise unsupported(f"*{self.keyword} with {key[:30]}")

    def rows(self) -> list[list[str]]:
        """The fields of each line."""
        lines = (line.strip(" \t,\x1a") for line in self.data.split("\n"))
        return [[field.strip(' \t"') for field in line.split(",")] for line in lines if line]

    def numbers(self, text: str, dtype: type = float) -> Array:
        """The numbers in a part of the data."""
        if "<" in text:
            raise unsupported(f"A <value> from *PARAMETER in *{self.keyword}")
        return parse_numbers(text.replace(",", " "), f"*{self.keyword}", dtype)

    def table(self, width: int) -> Array:
        """The first `width` numbers of each line, where a blank or missing one is 0."""
        lines = [line for line in self.data.split("\n") if line.strip(" \t\x1a")]
        values, commas = self.numbers(self.data), {line.count(",") for line in lines}
        if len(commas) == 1 and len(values) == (commas.pop() + 1) * len(lines):
            table = values.reshape(len(lines), -1)[:, :width]
            return np.pad(table, [(0, 0), (0, width - table.shape[1])])
        rows = (
            [word for field in line.split(",") for word in field.split() or "0"] for line in lines
        )
        words = (word for row in rows for word in (row + ["0"] * width)[:width])
        return self.numbers(" ".join(words)).reshape(-1, width)


def unsupported(what: str) -> InputError:
    """The refusal of something that may change the mesh."""
    return InputError(
        f"{what} is not supported, and may change the mesh. Write the model from Abaqus/CAE or "
        "another preprocessor, with every node and element listed."
    )


def read_cards(text: str, folder: Path) -> Iterator[Card]:
    """The cards that define the mesh and its groups. One that may, but is unknown, is refused."""
    includes, in_step = Includes(folder), False
    for part in re.split(r"\n[ \t]*\*", _plain(includes.expanded(text, _INCLUDE)))[1:]:
        head = _head(part)
        written, *parameters = re.findall(r'(?:"[^"]*"|[^,])+', head) or [""]
        keyword = _squeezed(written)
        if keyword not in _READ:
            meant = [known for known in _READ if known.startswith(keyword)]
            is_harmless = keyword.startswith(_HARMLESS) or (
                len(keyword) > 3 and any(known.startswith(keyword) for known in _HARMLESS)
            )
            if len(meant) == 1 and len(keyword) > 2:
                keyword = meant[0]
            elif in_step or is_harmless:
                continue
            else:
                raise unsupported(f"The card *{written.strip().upper()[:40]}")
        in_step = keyword == "STEP" or (in_step and keyword != "ENDSTEP")
        pairs = (parameter.partition("=") for parameter in parameters if parameter.strip())
        card = Card(
            keyword, {_squeezed(k): v.strip(' \t\n"') for k, _, v in pairs}, part[len(head) :]
        )
        if source := card.parameters.pop("INPUT", None) or card.parameters.pop("INP", None):
            card.data = _plain(includes.text(source))
        yield card


def _plain(text: str) -> str:
    return re.sub(r"\n[ \t]*\*\*.*", "", "\n" + text)


def _squeezed(text: str) -> str:
    return "".join(text.split()).upper()


def _head(card: str) -> str:
    """The keyword line. A comma continues it, unless data follow that are no parameters."""
    end = card.find("\n") % (len(card) + 1)
    while card[:end].rstrip().endswith(",") and end < len(card):
        following = card.find("\n", end + 1) % (len(card) + 1)
        line = _squeezed(card[end:following])
        first = line.partition(",")[0]
        if "=" not in line and not (len(first) > 2 and any(f.startswith(first) for f in _FLAGS)):
            break
        end = following
    return card[:end]
