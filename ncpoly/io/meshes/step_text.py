"""What cascadio does not report of a STEP file: its unit, and whether it is complete."""

import re
from collections import Counter
from pathlib import Path

from ncpoly.errors import warn
from ncpoly.io.files import decode

_STRING_OR_COMMENT = re.compile(r"'[^']*'|/\*.*?\*/", re.DOTALL)
_PREFIXES = {"$": 1.0, ".KILO.": 1e3, ".DECI.": 0.1, ".CENTI.": 0.01, ".MILLI.": 1e-3, ".MICRO.": 1e-6, ".NANO.": 1e-9}
_MODEL_SUFFIXES = r"ste?p[zx]?|p21|jt|x_[tb]|ige?s|sat|stl|cgr|(sld)?(prt|asm)|ipt|iam|catp\w+"
_MODEL_FILE = re.compile(rf"(?i)\.({_MODEL_SUFFIXES})(\.\d+)?\s*'")
_PAPER_FILE = re.compile(r"(?i)\.(pdf|dwg|dxf|(sld)?drw|idw|catdrawing|txt|docx?|xlsx?|html?|png|jpe?g|tiff?)\s*'")
_DEEPEST_UNIT = 8  # A foot may be given in inches, and those in millimetres.


class StepText:
    def __init__(self, data: bytes) -> None:
        text = decode(data).lstrip()
        self.data = text.encode() + b"\n"
        self.bare = "".join(_STRING_OR_COMMENT.sub("", text).upper().split())
        if not self.bare.startswith("ISO-10303-21;"):
            raise ValueError("not a STEP file, or one that is cut short: it does not begin with ISO-10303-21;")
        self.entities = dict(re.findall(r"(#\d+)=([^;]*);", self.bare))
        self.is_solid = "CLOSED_SHELL(" in self.bare and "OPEN_SHELL(" not in self.bare
        self.is_free_form = bool(re.search(r"B_SPLINE_SURFACE|BEZIER_SURFACE|SURFACE_OF_|OFFSET_SURFACE", self.bare))

    def check_whole(self) -> None:
        """OpenCASCADE would silently skip whatever is missing."""
        if "END-ISO-10303-21;" not in self.bare:
            raise ValueError("the file is cut short: it does not end with END-ISO-10303-21;")
        if missing := set(re.findall(r"#[1-9]\d*", self.bare)) - self.entities.keys():
            raise ValueError(f"the file is damaged: it uses the entity {min(missing)}, which it does not have")

    def check_documents(self, path: Path) -> None:
        """A document may be a drawing, or the file that holds a part's shape."""
        kinds = "DOCUMENT(?:_FILE)?" if "WITH_ASSOCIATED_DOCUMENTS(" in self.bare else "DOCUMENT_FILE"
        if not re.search(rf"[=()]{kinds}\(", self.bare):
            return
        naming = rf"(?i)\b(?:{kinds}|APPLIED_EXTERNAL_IDENTIFICATION_ASSIGNMENT)\s*\(((?:'[^']*'|[^';])*);"
        for arguments in re.findall(naming, self.data.decode()):
            if _MODEL_FILE.search(arguments):
                raise ValueError("it refers to other files, which are not read; export the assembly as one file")
            if not _PAPER_FILE.search(arguments):
                name = " ".join(re.findall(r"'([^']*)'", arguments)).strip()
                warn(f"{path}: it refers to the document {name!r}, which is not read; if that is a part, it is missing")

    def unit(self, path: Path) -> float:
        """Metres per unit of length. Where the parts of an assembly differ, it is the assembly's own."""
        used = self._units(self.bare)
        if not used:
            return 1e-3  # OpenCASCADE then leaves the numbers as they are.
        if len(set(used)) == 1:
            return used[0]
        metres = Counter(self._units(self._top_contexts()) or used).most_common(1)[0][0]
        warn(f"{path}: its parts are in different units; all are converted to units of {1000 * metres:g} mm")
        return metres

    def _units(self, text: str) -> list[float]:
        contexts = re.findall(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\((?:,,)?\(([^)]*)\)", text)
        names = [name for listed in contexts for name in listed.split(",")]
        return [self._metres(name) for name in names if "LENGTH_UNIT(" in self.entities.get(name, "")]

    def _top_contexts(self) -> str:
        """The text of the contexts of the top-level assemblies."""
        placed = re.findall(r"RELATIONSHIP\([^#)]*(#\d+),(#\d+)\)REPRESENTATION_RELATIONSHIP_WITH", self.bare)
        tops = sorted({whole for _, whole in placed} - {part for part, _ in placed})
        names = [name for top in tops for name in re.findall(r"#\d+", self.entities.get(top, ""))]
        return "".join(self.entities.get(name, "") for name in names)

    def _metres(self, name: str) -> float:
        factor = 1.0
        for _ in range(_DEEPEST_UNIT):
            entity = self.entities.get(name, "")
            if (metric := re.search(r"SI_UNIT\((?:\*,)?([^,]*),\.METRE\.\)", entity)) and metric[1] in _PREFIXES:
                return float(f"{factor * _PREFIXES[metric[1]]:.12g}")
            converted = re.search(r"CONVERSION_BASED_UNIT\(,(#\d+)\)", entity)
            definition = self.entities.get(converted[1], "") if converted else ""
            measure = re.search(r"MEASURE_WITH_UNIT\((?:\w+\()?([-+.\dE]+)\)?,(#\d+)\)", definition)
            if not measure or float(measure[1]) <= 0:
                break
            factor = factor * float(measure[1])
            name = measure[2]
        raise ValueError(f"its unit of length, {name}, is not understood")
