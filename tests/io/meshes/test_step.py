"""STEP files, written here entity by entity, against the formulas of their surfaces."""

import sys

import numpy as np
import pytest

import ncpoly
from ncpoly.io.meshes.readers import declared_unit
from ncpoly.shapes.traits import is_watertight, tessellation_of

pytest.importorskip("cascadio")
METRES = {"mm": 1e-3, "m": 1.0, "inch": 0.0254}


class Step:
    def __init__(self):
        self.entities = []

    def add(self, text):
        self.entities.append(text)
        return f"#{len(self.entities)}"

    def point(self, *xyz):
        return self.add(f"CARTESIAN_POINT('',{tuple(map(float, xyz))})")

    def frame(self, origin=(0, 0, 0), z=(0, 0, 1)):
        z, x = (self.add(f"DIRECTION('',{tuple(map(float, axis))})") for axis in (z, (1, 0, 0)))
        return self.add(f"AXIS2_PLACEMENT_3D('',{self.point(*origin)},{z},{x})")

    def face(self, surface, loops, sense="T"):
        bounds = ",".join(self.add(f"FACE_BOUND('',{loop},.T.)") for loop in loops)
        return self.add(f"ADVANCED_FACE('',({bounds}),{self.add(surface)},.{sense}.)")

    def sphere(self, x=0):
        """Of radius 10."""
        pole = self.add(f"VERTEX_POINT('',{self.point(x, 0, -10)})")
        return [self.face(f"SPHERICAL_SURFACE('',{self.frame((x, 0, 0))},10.)", [self.add(f"VERTEX_LOOP('',{pole})")])]

    def cylinder(self, x=0):
        """Of radius 10, from z = 0 to 30."""
        frames, edges = [self.frame((x, 0, z)) for z in (0, 30)], []
        for frame, z in zip(frames, (0, 30), strict=True):
            vertex, circle = (
                self.add(f"VERTEX_POINT('',{self.point(x + 10, 0, z)})"),
                self.add(f"CIRCLE('',{frame},10.)"),
            )
            edges.append(self.add(f"EDGE_CURVE('',{vertex},{vertex},{circle},.T.)"))

        def loop(end, sense):
            edge = self.add(f"ORIENTED_EDGE('',*,*,{edges[end]},.{sense}.)")
            return self.add(f"EDGE_LOOP('',({edge}))")

        wall = self.face(f"CYLINDRICAL_SURFACE('',{frames[0]},10.)", [loop(0, "T"), loop(1, "F")])
        bottom = self.face(f"PLANE('',{frames[0]})", [loop(0, "F")], "F")
        return [wall, bottom, self.face(f"PLANE('',{frames[1]})", [loop(1, "T")])]

    def context(self, unit):
        length = self.add(f"(LENGTH_UNIT() NAMED_UNIT(*) SI_UNIT({'$' if unit == 'm' else '.MILLI.'},.METRE.))")
        if unit == "inch":
            measure = self.add(f"LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),{length})")
            exponents = self.add("DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.)")
            length = self.add(f"(CONVERSION_BASED_UNIT('INCH',{measure}) LENGTH_UNIT() NAMED_UNIT({exponents}))")
        angle = self.add("(NAMED_UNIT(*) PLANE_ANGLE_UNIT() SI_UNIT($,.RADIAN.))")
        units = f"GLOBAL_UNIT_ASSIGNED_CONTEXT(({angle},{length}))"
        return self.add(f"(GEOMETRIC_REPRESENTATION_CONTEXT(3) {units} REPRESENTATION_CONTEXT('',''))")

    def product(self, shape):
        application = self.add("APPLICATION_CONTEXT('it''s #9999; /* not a comment')")
        context = self.add(f"PRODUCT_CONTEXT('',{application},'mechanical')")
        product = self.add(f"PRODUCT('p','p','',({context}))")
        formation = self.add(f"PRODUCT_DEFINITION_FORMATION('','',{product})")
        stage = self.add(f"PRODUCT_DEFINITION_CONTEXT('part definition',{application},'design')")
        definition = self.add(f"PRODUCT_DEFINITION('design','',{formation},{stage})")
        defined = self.add(f"PRODUCT_DEFINITION_SHAPE('','',{definition})")
        self.add(f"SHAPE_DEFINITION_REPRESENTATION({defined},{shape})")
        return definition

    def part(self, faces, unit="mm"):
        shell, origin = self.add(f"CLOSED_SHELL('',({','.join(faces)}))"), self.frame()
        solid = self.add(f"MANIFOLD_SOLID_BREP('',{shell})")
        shape = self.add(f"ADVANCED_BREP_SHAPE_REPRESENTATION('',({origin},{solid}),{self.context(unit)})")
        return self.product(shape), shape, origin

    def assembly(self, part, frames, unit):
        (definition, shape, origin) = part
        whole = self.add(f"SHAPE_REPRESENTATION('',({','.join(frames)}),{self.context(unit)})")
        parent = self.product(whole)
        for frame in frames:
            use = self.add(f"NEXT_ASSEMBLY_USAGE_OCCURRENCE('','','',{parent},{definition},$)")
            move = self.add(f"ITEM_DEFINED_TRANSFORMATION('','',{origin},{frame})")
            relation = self.add(
                f"(REPRESENTATION_RELATIONSHIP('','',{shape},{whole}) "
                f"REPRESENTATION_RELATIONSHIP_WITH_TRANSFORMATION({move}) SHAPE_REPRESENTATION_RELATIONSHIP())"
            )
            placed = self.add(f"PRODUCT_DEFINITION_SHAPE('','',{use})")
            self.add(f"CONTEXT_DEPENDENT_SHAPE_REPRESENTATION({relation},{placed})")

    def save(self, path):
        head = "FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');FILE_SCHEMA(('AUTOMOTIVE_DESIGN'));"
        body = "".join(f"#{k} = {text};\n" for k, text in enumerate(self.entities, 1))
        path.write_text(f"ISO-10303-21;\nHEADER;\n{head}\nENDSEC;\nDATA;\n{body}ENDSEC;\nEND-ISO-10303-21;\n")
        return path


def saved(folder, shape="cylinder", unit="mm", x=0):
    step = Step()
    step.part(getattr(step, shape)(x), unit)
    return step.save(folder / "a.step")


def error_of(part, shape, x=0):
    """The most that a grid of points on each triangle is off the true surface."""
    weights = np.array([(i, j, 6 - i - j) for i in range(7) for j in range(7 - i)]) / 6
    points = (weights @ part.vertices[part.faces]).reshape(-1, 3) - [x, 0, 0]
    if shape == "sphere":
        return np.abs(np.linalg.norm(points, axis=1) - 10).max()
    return np.abs(np.maximum(np.hypot(points[:, 0], points[:, 1]) - 10, np.abs(points[:, 2] - 15) - 15)).max()


@pytest.mark.parametrize("unit", METRES)
@pytest.mark.parametrize(("shape", "asked"), [("cylinder", None), ("cylinder", 0.01), ("sphere", 0.05)])
def test_own_unit_closed_and_within_the_tessellation(shape, asked, unit, tmp_path):
    part = ncpoly.load(path := saved(tmp_path, shape, unit), tessellation=asked)
    assert tessellation_of(part) == pytest.approx(asked or 1e-5 * np.linalg.norm([20, 20, 30]), rel=0.05)
    assert tessellation_of(part) / 20 < error_of(part, shape) <= tessellation_of(part)
    assert is_watertight(part)
    assert part.contains([0, 0, 5])
    assert declared_unit(path) == METRES[unit]


def test_single_precision_is_counted_far_from_the_origin(tmp_path):
    part = ncpoly.load(path := saved(tmp_path, x=100_000))
    assert 1e-3 < error_of(part, "cylinder", 100_000) <= tessellation_of(part)
    with pytest.raises(ncpoly.FileError, match="single precision"):
        ncpoly.load(path, tessellation=1e-3)


def assembled(folder, part_unit, unit):
    step = Step()
    step.assembly(step.part(step.cylinder(), part_unit), [step.frame(), step.frame((1000, 0, 0), (0, 1, 0))], unit)
    return step.save(folder / "a.STP")


@pytest.mark.parametrize("unit", METRES)
def test_assembly_is_placed(unit, tmp_path):
    part = ncpoly.load(assembled(tmp_path, unit, unit), tessellation=0.01)
    assert np.allclose(part.signed_distance([[0, 0, 32], [1000, 33, 0], [1000, 15, 1]]), [2, 3, -9], atol=0.01)


def test_assembly_of_mixed_units_takes_its_own(tmp_path):
    with pytest.warns(ncpoly.InputWarning, match="different units; all are converted to units of 1 mm"):
        part = ncpoly.load(assembled(tmp_path, "inch", "mm"), tessellation=0.1)
    assert np.allclose(part.vertices.max(axis=0), [1254, 762, 762], atol=0.1)


def test_cut_file_is_an_error(tmp_path):
    data = (path := saved(tmp_path)).read_bytes()
    for length in [*range(0, len(data) - 20, 37), *range(len(data) - 20, len(data) - 1)]:
        path.write_bytes(data[:length])
        with pytest.raises(ncpoly.FileError, match="cut short"):
            ncpoly.load(path)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("#12 =", "#900 =", "entity #12"),
        ("ENDSEC;\nEND", "#900 = DOCUMENT_FILE('b.step','',$,#1,'',$);ENDSEC;\nEND", "other files"),
        ("MANIFOLD_SOLID_BREP('',", "MANIFOLD_SOLID_BREP((,", "damaged|no faces"),
    ],
)
def test_damage_is_named_and_nothing_is_printed(old, new, cause, tmp_path, capfd):
    path = saved(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(ncpoly.FileError, match=cause):
        ncpoly.load(path)
    assert capfd.readouterr().out == ""


@pytest.mark.filterwarnings("error::ncpoly.InputWarning")
@pytest.mark.parametrize(("name", "encoding"), [("Träger", "cp1252"), ("支架", "gbk"), ("支架", "utf-16")])
def test_name_in_any_encoding(name, encoding, tmp_path):
    path = saved(tmp_path)
    path.write_bytes(path.read_text().replace("'p'", f"'{name}'").encode(encoding))
    assert error_of(ncpoly.load(path, tessellation=0.1), "cylinder") < 0.1


def test_part_that_is_skipped_warns(tmp_path):
    step = Step()
    step.part(step.cylinder())
    step.part(step.sphere(50))
    path = step.save(tmp_path / "a.step")
    path.write_text(path.read_text().replace("SPHERICAL_SURFACE(", "SPHERICAL_SURFACE((,"))
    with pytest.warns(ncpoly.InputWarning, match="may be left out"):
        ncpoly.load(path, tessellation=0.1)


def test_solid_that_lacks_a_face_warns(tmp_path):
    step = Step()
    step.part(step.cylinder()[:2])
    with pytest.warns(ncpoly.InputWarning, match="leave a gap"):
        ncpoly.load(step.save(tmp_path / "a.step"))


@pytest.mark.parametrize("asked", [0, -1, np.nan, np.inf, "fine"])
def test_bad_tessellation(asked, tmp_path):
    with pytest.raises(ncpoly.InputError, match="tessellation"):
        ncpoly.load(saved(tmp_path), tessellation=asked)


def test_other_formats_have_no_tessellation():
    assert tessellation_of(ncpoly.load("meshes/l.stl", tessellation=0.1)) is None


def test_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "cascadio", None)
    with pytest.raises(ImportError, match=r"ncpoly\[cad\]"):
        ncpoly.load(saved(tmp_path))
