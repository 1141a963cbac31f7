"""A 3MF file's helper volumes are never read as solid. Each triangle here is known by its height."""

import pytest

import ncpoly
from ncpoly.io.meshes.readers import declared_unit
from tests.io.meshes import samples as mesh_samples
from tests.io.meshes.samples import FILES, corners_of, threemf, triangle_mesh

save = mesh_samples.save
BUILD, PRODUCTION = '<item objectid="9"/>', 'xmlns:p="urn:production"'


def heights(save, data):
    return corners_of(save("a.3mf", data))[:, 0, 2].tolist()


def assembly(attributes="", inside="", parts=None):
    components = '<components><component objectid="0"/><component objectid="1"/></components>'
    objects = f'<object id="1" {attributes}>{inside}{triangle_mesh([1])}</object><object id="9">{components}</object>'
    return threemf(objects, BUILD, parts=parts)


def cura(value):
    return assembly(
        inside=f'<metadatagroup><metadata name="cura:anti_overhang_mesh">{value}</metadata></metadatagroup>'
    )


def prusa(value, key="volume_type"):
    volumes = '<volume firstid="0" lastid="0"><metadata key="volume_type" value="ModelPart"/></volume>'
    volumes += f'<volume firstid="1" lastid="2"><metadata type="volume" key="{key}" value="{value}"/></volume>'
    parts = {"Metadata/Slic3r_PE_model.config": f'<config><object id="9">{volumes}</object></config>'}
    return threemf(f'<object id="9">{triangle_mesh([0, 1, 1])}</object>', BUILD, parts=parts)


def bambu(subtype, second="2", unit=""):
    """The meshes are in a part of their own, and the second component is raised by 1."""
    meshes = "".join(f'<object id="{number}">{triangle_mesh()}</object>' for number in "12")
    use = '<component p:path="/3D/Objects/a.model" objectid="{}" transform="1 0 0 0 1 0 0 0 1 0 0 {}"/>'
    roles = f'<part id="1" subtype="normal_part"/><part id="{second}" subtype="{subtype}"/>'
    parts = {
        "3D/Objects/a.model": f"<model {unit}><resources>{meshes}</resources></model>",
        "Metadata/model_settings.config": f'<config><object id="9">{roles}</object></config>',
    }
    objects = f'<object id="9"><components>{use.format(1, 0)}{use.format(second, 1)}</components></object>'
    return threemf(objects, BUILD, parts=parts, attributes=PRODUCTION)


HELPERS = {kind: assembly(f'type="{kind}"') for kind in ("other", "support", "solidsupport")}
HELPERS |= {kind: prusa(kind) for kind in ("ParameterModifier", "SupportBlocker", "SupportEnforcer")}
HELPERS |= {kind: bambu(kind) for kind in ("modifier_part", "support_blocker")}
HELPERS |= {"support_enforcer": bambu("support_enforcer", second="1")}
HELPERS |= {"modifier": prusa("1", key="modifier"), "anti_overhang_mesh": cura("True")}


@pytest.mark.parametrize("kind", HELPERS)
def test_helpers_are_left_out_with_a_warning(save, kind):
    with pytest.warns(ncpoly.InputWarning, match=f"a.3mf: left out .*{kind}"):
        part = ncpoly.load(save("a.3mf", HELPERS[kind]))
    assert len(part.faces) == 1 and not part.vertices[:, 2].any()


@pytest.mark.filterwarnings("error")
def test_ordinary_volumes_are_kept(save):
    for data in assembly('type="model"'), assembly('type="surface"'), cura("False"), bambu("normal_part"):
        assert heights(save, data) == [0, 1]
    assert heights(save, prusa("ModelPart")) == [0, 1, 1]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (prusa("NegativeVolume"), "negative volume"),
        (bambu("negative_part"), "negative volume"),
        (bambu("normal_part", unit='unit="inch"'), "has the unit inch"),
        (assembly(inside="<booleanshape/>"), "booleanshape"),
        (threemf('<object id="9"><mesh><beamlattice/></mesh></object>', BUILD), "beamlattice"),
        (threemf(f'<object id="9">{triangle_mesh().replace(" y=", " w=")}</object>', BUILD), "<vertex> has no y"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(save, data, cause):
    with pytest.raises(ncpoly.FileError, match=cause):
        ncpoly.load(save("a.3mf", data))


def test_declared_units(save):
    assert declared_unit(save("a.3mf", threemf())) == 0.001
    assert declared_unit(save("a.3mf", threemf(attributes='unit="inch"'))) == 0.0254
    assert declared_unit(save("a.stl", FILES["l.stl"])) is None
    with pytest.raises(ncpoly.FileError, match=r"a\.3mf.*furlong"):
        declared_unit(save("a.3mf", threemf(attributes='unit="furlong"')))
