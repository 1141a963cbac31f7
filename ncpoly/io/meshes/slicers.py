"""Find the volumes of a 3MF file that only steer a slicer. They are ordinary meshes, marked in its settings.

A volume's role is None if it belongs to the part. Otherwise it describes the volume, for a message.
"""

from collections import defaultdict
from typing import Any

SETTINGS = "metadata/slic3r_pe_model.config", "metadata/model_settings.config"  # PrusaSlicer; Bambu Studio and Orca
NEGATIVE = "a negative volume"
_SOLID = "modelpart", "normal_part", "0"
_NEGATIVE = "negativevolume", "negative_part"
_CURA_HELPERS = "anti_overhang_mesh", "support_mesh", "infill_mesh", "cutting_mesh"


def own_role(element: Any) -> str | None:
    """From an object's type, which counts only for a mesh, or from the settings that Cura keeps inside it."""
    kind = element.get("type", "").strip()
    if kind in ("other", "support", "solidsupport") and element.find("{*}components") is None:
        return f'of the type "{kind}"'
    for entry in element.iterfind("{*}metadatagroup/{*}metadata"):
        setting = entry.get("name", "").removeprefix("cura:")
        if setting in _CURA_HELPERS and (entry.text or "").strip().lower() in ("true", "1"):
            return f"a slicer's {setting}"
    return None


class Roles:
    """From the settings files. A <volume> is a run of an object's triangles, and a <part> is one of its components."""

    def __init__(self, settings: list[Any]) -> None:
        self._objects: dict[str | None, list[Any]] = defaultdict(list)
        for root in settings:
            for element in root.iterfind("{*}object[@id]"):
                self._objects[element.get("id")] += list(element.iterchildren("{*}volume", "{*}part"))

    def of_triangles(self, number: str | None) -> list[tuple[int, int, str | None]]:
        """The first and last triangle of each volume of an object, and its role."""
        volumes = [entry for entry in self._objects[number] if "firstid" in entry.attrib]
        return [(int(entry.attrib["firstid"]), int(entry.attrib["lastid"]), _role(entry)) for entry in volumes]

    def of_components(self, number: str | None, components: list[str]) -> list[str | None]:
        parts = [entry for entry in self._objects[number] if "firstid" not in entry.attrib]
        if [part.get("id") for part in parts] == components:  # One mesh may be used twice, in two roles.
            return [_role(part) for part in parts]
        roles = {part.get("id"): _role(part) for part in parts}
        if strays := [f"part {name} is {role}" for name, role in roles.items() if role and name not in components]:
            raise ValueError(f"the slicer's settings say that {strays[0]}, but object {number} has no such component")
        return [roles.get(name) for name in components]


def _role(entry: Any) -> str | None:
    settings = {item.get("key"): item.get("value") for item in entry.iterfind("{*}metadata")}
    oldest = "modifier" if settings.get("modifier") == "1" else "ModelPart"
    kind = entry.get("subtype") or settings.get("volume_type") or settings.get("part_type") or oldest
    if kind.lower() in _SOLID:
        return None
    return NEGATIVE if kind.lower() in _NEGATIVE else f"a slicer's {'modifier' if kind == '1' else kind}"
