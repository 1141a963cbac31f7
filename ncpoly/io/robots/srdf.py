"""Read which pairs of links an SRDF wants compared, with MoveIt's order of precedence."""

import re
from pathlib import Path
from typing import NamedTuple

from ncpoly.errors import warn
from ncpoly.io.robots.expand import Arguments, read_expanding
from ncpoly.io.robots.urdf import Model
from ncpoly.io.robots.xacro import refuse_macros, text_of
from ncpoly.io.robots.xml import Element

Pair = tuple[str, str]
_RULES = "disable_collisions", "enable_collisions", "disable_default_collisions"


class PairRules(NamedTuple):
    disabled: list[Pair]  # A pair that is in both lists is disabled.
    enabled: list[Pair]


def read_srdf(path: Path, model: Model, *, has_base: bool = False) -> PairRules:
    """`has_base` says that the caller chose the robot's base, so a virtual joint needs no warning."""
    arguments = Arguments(model.xacro_args)
    return read_expanding(path, model.package_dirs, arguments, lambda robot: _rules(robot, model, has_base))


def _rules(robot: Element, model: Model, has_base: bool) -> PairRules:
    refuse_macros(robot, ())
    _warn_of_unread(robot, has_base)
    disabled = _pairs(robot, "disable_collisions")
    enabled = _pairs(robot, "enable_collisions")
    off_by_default = [text_of(element, "link").strip() for element in robot.all("disable_default_collisions")]
    _warn_of_another_robot(robot, model, [*off_by_default, *(link for pair in disabled + enabled for link in pair)])
    exceptions = set(map(frozenset, enabled))
    links = set(model.links)
    disabled += [
        (link, other) for link in off_by_default for other in model.links if frozenset((link, other)) not in exceptions
    ]
    return PairRules(*([pair for pair in pairs if links.issuperset(pair)] for pairs in (disabled, enabled)))


def _warn_of_unread(robot: Element, has_base: bool) -> None:
    for child in robot.children:
        if "collision" in child.tag.lower() and child.tag not in _RULES:
            warn(f"{child.place}: <{child.tag}> is not read; the rules on collisions are {', '.join(_RULES)}")
        kind = child.attributes.get("type", "").strip().lower()
        if child.tag == "virtual_joint" and kind in ("planar", "floating") and not has_base:
            warn(
                f"{child.place}: the {kind} virtual joint {child.attributes.get('name', '')} is not read, so the robot "
                f'stays at the origin; base="{kind}" (--base {kind}) lets it move, and a pose places it'
            )


def _pairs(robot: Element, tag: str) -> list[Pair]:
    pairs = []
    for element in robot.all(tag):
        if {"link1", "link2"} <= element.attributes.keys():
            pairs.append((text_of(element, "link1").strip(), text_of(element, "link2").strip()))
        else:
            warn(f"{element.place}: <{tag}> lacks link1 or link2, so it is not read")
    return pairs


def _plain(name: str) -> str:
    """Exporters name a robot after its package, so Go2 and go2_description are the same."""
    return re.sub(r"[\W_]", "", name.casefold()).removesuffix("description")


def _warn_of_another_robot(robot: Element, model: Model, links: list[str]) -> None:
    signs = []
    name = robot.attributes.get("name", "").strip()
    if name and model.name and _plain(name) != _plain(model.name):
        signs.append(f"it is for the robot {name}, and the URDF is of {model.name}")
    if strangers := sorted(set(links) - set(model.links)):
        signs.append(f"it names links that the URDF lacks: {', '.join(strangers)}")
    if robot.first("link") and not links:
        signs.append("it defines links, as a URDF does, and has no rule on collisions")
    if signs:
        warn(f"{robot.path} may not be this robot's SRDF: {'; '.join(signs)}")
