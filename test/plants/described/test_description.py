"""Reading files, with their meshes."""

import numpy as np
import pytest
from describing import INERTIAL, MOTORS, TWO_LINKS, link, mjcf, plant_of, urdf, write

from nys_koop_lqr_ros import NysKoopError
from nys_koop_lqr_ros.plants import make_plant

CORNER = "v 0 0 0\nv .1 0 0\nv 0 .1 0\nv 0 0 .1\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 3 4\n"


def meshed(uri, inertial=""):
    shape = f'<geometry><mesh filename="{uri}"/></geometry>'
    inside = f"{inertial}<visual>{shape}</visual><collision>{shape}</collision>"
    return urdf(link("a", "base", inside=inside))


@pytest.mark.parametrize(
    ("uri", "place"),
    [
        ("../meshes/a.obj", "src/copy/meshes"),
        ("file://{root}/far/a.obj", "far"),
        ("package://mine/meshes/a.obj", "src/copy/meshes"),
        ("package://beside/meshes/a.obj", "src/beside/meshes"),
        ("package://built/meshes/a.obj", "install/share/built/meshes"),
    ],
)
def test_a_mesh_is_found_and_gives_its_link_a_mass(tmp_path, monkeypatch, uri, place):
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "install"))
    for folder in (place, "src/copy/urdf"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "src/copy/package.xml").write_text("<package><name>mine</name></package>")
    (tmp_path / place / "a.obj").write_text(CORNER)
    plant = plant_of(tmp_path / "src/copy/urdf", meshed(uri.format(root=tmp_path)))
    weight, lever = 9.81 * 1000 * 0.1**3 / 6, 0.025
    assert plant.holding_command(np.zeros(2)) == pytest.approx([-weight * lever], rel=1e-4)


def test_a_missing_mesh_that_carries_no_mass_is_only_a_note(tmp_path):
    plant = plant_of(tmp_path, meshed("package://gone/a.dae", INERTIAL))
    assert "package://gone/a.dae" in plant.notes[0]
    assert plant.holding_command(np.array([np.pi / 2, 0])) == pytest.approx([9.81 * 0.2])
    asset = '<asset><mesh file="gone.stl"/><texture type="2d" file="gone.png"/></asset>'
    drawn = mjcf(MOTORS, '<geom type="mesh" mesh="gone" density="0"/>', asset)
    assert "gone.stl" in plant_of(tmp_path, drawn).notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (meshed("package://gone/a.stl"), r"a_link .* package://gone/a\.stl.* the package gone"),
        (
            mjcf(MOTORS, '<geom type="mesh" mesh="m"/>', '<asset><mesh file="m.stl"/></asset>'),
            r"m\.stl, which is missing",
        ),
        (mjcf(MOTORS, base="<freejoint/>"), "base has a floating base"),
        (urdf(link("f", "base", "floating", joint=""), link("a", "f")), "floating base"),
        (urdf(link("a", "base", "fixed")), "no joint that moves"),
        (urdf(link("a", "base", inside="")), "a moves no mass"),
        (TWO_LINKS.replace('effort="20"', 'effort="${peak}"'), "xacro"),
        (TWO_LINKS[:-9], "not valid XML"),
        ("<sdf/>", "starts with <sdf>"),
        (mjcf('<motor joint="absent"/>'), "MuJoCo cannot load.*absent"),
        (mjcf(MOTORS).replace('name="b"', 'name="b" type="ball"'), "b is a ball"),
    ],
)
def test_what_cannot_be_simulated_is_refused_with_its_cause(tmp_path, monkeypatch, text, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(NysKoopError, match=message):
        plant_of(tmp_path, text)
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_is_read(tmp_path, encoding):
    path = tmp_path / "größer.MJCF"
    path.write_text(f"\r\n{mjcf(MOTORS)}\r\n", encoding=encoding)
    assert make_plant(str(path)).input_names == ("a/effort", "b/effort")


def test_a_scene_includes_its_robot_and_its_loose_objects_stay_put(tmp_path):
    (tmp_path / "assets").mkdir()
    (tmp_path / "assets" / "a.obj").write_text(CORNER)
    asset = '<compiler meshdir="assets"/><asset><mesh file="a.obj"/></asset>'
    write(tmp_path, mjcf(MOTORS, '<geom type="mesh" mesh="a"/>', asset))
    cube = '<body><freejoint name="cube"/><geom size="0.1"/></body>'
    scene = tmp_path / "scene.xml"
    scene.write_text(f'<mujoco><include file="robot.xml"/><worldbody>{cube}</worldbody></mujoco>')
    plant = make_plant(scene)
    assert len(plant.state_names) == 4 and "Held still: cube" in plant.notes[0]
