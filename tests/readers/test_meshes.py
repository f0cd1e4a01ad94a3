"""Triangle meshes with the flaws that real ones have."""

import itertools

import igl
import numpy as np
import pytest
import trimesh
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from lsbench.core import InputError
from lsbench.core.shape import difference_jet
from lsbench.kernels.geometry.surface import Surface
from lsbench.scenarios.shapes.enclosed import Enclosed

pytestmark = pytest.mark.long

CORNERS = "".join(f"v {x} {y} {z}\n" for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1)))
QUADS = ["1 2 6 5", "4 3 2 1", "5 6 7 8", "2 3 7 6", "3 4 8 7", "4 1 5 8"]
PROBES = np.random.default_rng(0).random((3000, 3))


def obj(*faces, more="v 0.5 0 0\n"):
    return CORNERS + more + "".join(f"f {face}\n" for face in faces)


def cube(at=(0, 0, 0), side=1.0):
    """Its triangles, wound outward."""
    return (trimesh.creation.box().triangles + 0.5) * side + at


def stl(*parts):
    corners = np.concatenate(parts).reshape(-1, 3)
    return trimesh.Trimesh(corners, np.arange(len(corners)).reshape(-1, 3), process=False).export(file_type="stl")


def scrambled(triangles, seed=0):
    flips = np.random.default_rng(seed).random(len(triangles)) < 0.5
    return np.where(flips[:, None, None], triangles[:, ::-1], triangles)


L_PRISM = "".join(f"v {x} {y} {z}\n" for z in (0, 1) for x, y in ((2, 1), (1, 1), (1, 2), (0, 2), (0, 0), (2, 0)))
L_PRISM += "f 6 5 4 3 2 1\nf 7 8 9 10 11 12\n" + "".join(
    f"f {k + 1} {(k + 1) % 6 + 1} {(k + 1) % 6 + 7} {k + 7}\n" for k in range(6)
)
HOLLOW = cube((0.25,) * 3, 0.5)

MESHES = {
    "a face without area.obj": (obj("1 9 2 6 5", "4 3 2 9 1", *QUADS[2:]), 1, 0.5),
    "a stray face without area.obj": (obj(*QUADS, "1 9 2", "1 1 2"), 1, 0.5),
    "a T-junction.obj": (obj("9 2 6 5 1", *QUADS[1:]), 1, 0.5),
    "two-sided quads.obj": (obj(*QUADS, *(quad[::-1] for quad in QUADS)), 1, 0.5),
    "concave faces.obj": (L_PRISM, 3, 0.5),
    "two-sided.stl": (stl(cube(), cube()[:, ::-1]), 1, 0.5),
    "every face twice.stl": (stl(cube(), cube()), 1, 0.5),
    "one face twice.stl": (stl(cube(), cube()[:1]), 1, 0.5),
    "inside out.stl": (stl(cube()[:, ::-1]), 1, 0.5),
    "rounded apart.stl": (stl(cube() + 3e-7 * PROBES[:36].reshape(12, 3, 3)), 1, 0.5),
    "overlapping.stl": (stl(cube(), cube((0.5, 0.25, 0.25))), 1.71875, 0.5),
    "overlapping, in any winding.stl": (stl(scrambled(cube()), cube((0.5, 0.25, 0.25))[:, ::-1]), 1.71875, 0.5),
    "overlapping in line.stl": (stl(cube(), cube((0.5, 0, 0))), 1.5, 0.5),
    "overlapping from one edge.stl": (stl(cube(), cube(side=np.array([0.5, 2, 1]))), 1.5, 0.5),
    "overlapping from one edge, in any winding.stl": (
        stl(scrambled(cube()), cube(side=np.array([0.5, 2, 1]))),
        1.5,
        0.5,
    ),
    "overlapping from one face.stl": (stl(cube(), cube(side=np.array([2, 1, 1]))), 2, 0.5),
    "face to face, in any winding.stl": (stl(scrambled(np.vstack([cube(), cube((1, 0, 0))]))), 2, 0.5),
    "face to face.stl": (stl(cube(), cube((1, 0, 0))), 2, 0.5),
    "edge to edge.stl": (stl(scrambled(np.vstack([cube(), cube((1, 1, 0))]))), 2, 0.5),
    "a body in a body.stl": (stl(cube(), HOLLOW), 1, 0.5),
    "a cavity.stl": (stl(cube(), HOLLOW[:, ::-1]), 0.875, -0.25),
    "a cavity, inside out.stl": (stl(cube()[:, ::-1], HOLLOW), 0.875, -0.25),
    "a cavity, in any winding.stl": (stl(scrambled(cube()), scrambled(HOLLOW, 1)), 0.875, -0.25),
    "a body in a cavity.stl": (stl(cube(), HOLLOW[:, ::-1], cube((0.4,) * 3, 0.2)), 0.883, 0.1),
    "a cavity that a body cuts.stl": (stl(cube(), HOLLOW[:, ::-1], cube((0.6, 0, 0))), 1.6 - 0.0875, -0.1),
    "voxels round a cavity.stl": (
        stl(*(cube(at) for at in itertools.product((-1, 0, 1), repeat=3) if any(at))),
        26,
        -0.5,
    ),
}
"""Each with its volume, and how deep (0.5, 0.5, 0.5) lies."""


@pytest.mark.parametrize("name", MESHES)
def test_a_mesh_has_its_volume_and_no_inner_walls(read, size, name):
    content, volume, depth = MESHES[name]
    scenario = read(name, content)
    assert size(scenario) == pytest.approx(volume, rel=4e-3)
    assert scenario.shape.phi(np.full((1, 3), 0.5))[0] == pytest.approx(-depth, rel=0.01)


def test_walls_between_bodies_and_folds_outside_them_are_no_interface(read):
    for name in ("face to face.stl", "overlapping.stl", "overlapping in line.stl"):
        assert read(name, MESHES[name][0]).shape.phi(np.array([[1.0, 0.5, 0.5]]))[0] < -0.24
    assert read("a.obj", L_PRISM).shape.phi(np.array([[1.3, 1.3, 1.0]]))[0] > 0.28


def test_a_shell_that_passes_through_itself_is_solid_there(read):
    """A bar, bent into a ring whose thinner end lies inside its other."""
    bar = trimesh.creation.box(bounds=[[0, -1, -1], [7, 1, 1]]).subdivide_to_size(0.4)
    along, across, up = bar.vertices.T
    radius, height = 1 + across * (0.3 - 0.02 * along), up * (0.3 - 0.02 * along)
    ring = np.c_[radius * np.cos(along), radius * np.sin(along), height][bar.faces]
    assert read("a.stl", stl(ring)).shape.phi(np.array([[np.cos(0.4), np.sin(0.4), 0.0]]))[0] < -0.26


def test_evenodd_brings_back_parity(read, size):
    assert size(read("a.stl", MESHES["overlapping.stl"][0], fill="evenodd")) == pytest.approx(1.4375, rel=0.01)
    assert size(read("a.stl", stl(cube(), HOLLOW), fill="evenodd")) == pytest.approx(0.875, rel=4e-3)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.stl", stl(cube()[1:], cube()[1:, ::-1]), r"open \(3 edges"),
        ("a.stl", stl(cube(side=np.array([1, 1, 0]))), "open|flat"),
        ("a.obj", obj("1 9 2"), "none of its faces has any area"),
        ("a.obj", obj("1 1 2"), "none of its faces has any area"),
        ("a.obj", obj(*QUADS, "1 2 77"), "names a vertex"),
        ("a.obj", obj(), "point cloud"),
        ("a.obj", obj(*QUADS, more="v 1 2\n"), "line 9: 'v 1 2' is not a vertex"),
        ("a.ply", trimesh.creation.box().export(file_type="ply", encoding="ascii")[:-40], "truncated"),
    ],
)
def test_a_mesh_without_an_inside_gets_its_cause(read, name, content, cause):
    with pytest.raises(InputError, match=cause):
        read(name, content)


def test_distances_and_sides_are_libigls():
    mesh = trimesh.creation.torus(0.3, 0.12, major_sections=50, minor_sections=21)
    vertices, faces = Rotation.random(random_state=1).apply(np.array(mesh.vertices)) + 0.5, np.array(mesh.faces)
    phi = Enclosed(Surface(vertices, faces, wound=True)).phi(PROBES)
    distance = np.sqrt(igl.point_mesh_squared_distance(PROBES, vertices, faces)[0])
    np.testing.assert_array_equal(phi < 0, igl.winding_number(vertices, faces, PROBES) > 0.5)
    np.testing.assert_allclose(np.abs(phi[distance < 0.08]), distance[distance < 0.08], atol=1e-12)
    assert (np.abs(phi) <= 1.011 * distance + 1e-12).all()


def test_a_ray_along_edges_and_through_vertices_counts_once(read):
    lattice = np.array(list(itertools.product((-0.5, 0.25, 0.5), (0, 0.25, 0.5, 1), (0, 0.25, 0.5, 1))))
    shape = read("a.obj", MESHES["a face without area.obj"][0]).shape
    inside = ((lattice > 0) & (lattice < 1)).all(axis=1)
    assert [shape.phi(point[None])[0] < -1e-12 for point in lattice] == inside.tolist()


@pytest.mark.parametrize(("name", "content"), [("a.stl", stl(cube())), ("a.txt", "0 0\n1 0\n1 1\n0 1")])
def test_the_jet_is_that_of_the_distance(read, name, content):
    shape = read(name, content).shape
    points = (1.2 * PROBES - 0.1)[:, : shape.surface.dim]
    points = points[(shape.phi(points) > 0.01) & (shape.phi(points) < 0.1)]
    jet, expected = shape.jet(points), difference_jet(shape.phi, points, 1e-5)
    assert np.abs(jet.hessian).max() > 20
    np.testing.assert_allclose(jet.gradient, expected.gradient, atol=1e-5)
    np.testing.assert_allclose(jet.hessian, expected.hessian, atol=1e-3)


@settings(max_examples=30, deadline=None, derandomize=True, database=None)
@given(st.sampled_from([name for name in MESHES if name.endswith(".stl")]), st.integers(0, 2**32), st.integers(0, 2))
def test_a_mesh_keeps_its_inside_when_turned_reordered_and_subdivided(read, name, seed, splits):
    rng, original = np.random.default_rng(seed), read(name, MESHES[name][0]).shape
    triangles = np.frombuffer(MESHES[name][0][84:], [("n", "<f4", 3), ("v", "<f4", (3, 3)), ("a", "<u2")])["v"].astype(
        float
    )
    for _ in range(splits):
        corners = triangles.reshape(-1, 3)
        vertices, faces = trimesh.remesh.subdivide(corners, np.arange(len(corners)).reshape(-1, 3))
        triangles = vertices[faces]
    turn = Rotation.random(random_state=rng).as_matrix()
    turned = read("b.stl", stl(np.roll(rng.permutation(triangles), rng.integers(3), axis=1) @ turn.T)).shape
    low, high = original.bounds()
    points = low + (1.2 * PROBES - 0.1) * (high - low)
    before, after = original.phi(points), turned.phi(points @ turn.T)
    np.testing.assert_array_equal(after < 0, before < 0)
    np.testing.assert_allclose(after, before, rtol=0.02, atol=0.01)
