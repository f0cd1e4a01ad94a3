import numpy as np
import pytest
from scipy.integrate import solve_ivp

import lsbench
from lsbench.config.catalog import options
from lsbench.core import Flow, Grid, InputError, Shape
from lsbench.core.shape import difference_jet
from lsbench.scenarios import flows
from lsbench.scenarios.flows.formula import FormulaFlow, split_formulas
from lsbench.scenarios.flows.sampled import Component, SampledFlow
from lsbench.scenarios.shapes import Ball, Cuboid, Difference, Intersection, Union

PI, sin, cos = np.pi, np.sin, np.cos


def enright(x, y, z, t):
    x, y, z, c = x - 0.5, y - 0.5, z - 0.5, 0.25 * cos(PI * t / 10)
    return (
        2 * c * cos(PI * x) ** 2 * sin(2 * PI * y) * sin(2 * PI * z),
        -c * sin(2 * PI * x) * cos(PI * y) ** 2 * sin(2 * PI * z),
        -c * sin(2 * PI * x) * sin(2 * PI * y) * cos(PI * z) ** 2,
    )


def swirl(x, y, *rest):
    scale = 0.4 / (np.hypot(x - 0.5, y - 0.5) + 0.01)
    return (scale * (y - 0.5), -scale * (x - 0.5), 0 * x)[: len(rest) + 1]


def vortex(x, y, t):
    return cos(PI * t / 8) * np.array([-(sin(PI * x) ** 2) * sin(2 * PI * y), sin(2 * PI * x) * sin(PI * y) ** 2])


def sixteen(x, y, t):
    x, y = 4 * PI * (x + 0.5), 4 * PI * (y + 0.5)
    return cos(PI * t / 2) * np.array([sin(x) * sin(y), cos(x) * cos(y)])


def gyres(x, y, t):
    def psi(x, y):
        a = 0.25 * sin(PI * t / 5)
        return 0.1 * sin(PI * (a * x**2 + (1 - 2 * a) * x)) * sin(PI * y)

    return -psi(x, y + 1e-30j).imag / 1e-30, psi(x + 1e-30j, y).imag / 1e-30


def everything(x, y, t):
    u = np.tanh(x * y) + np.exp(-t) * abs(y + 2) ** 1.5 / 9 - np.arctan2(y, x + 1)
    return u, np.log(x + 3) * np.tan(y / 9) + np.minimum(x, 7) ** -2 * 1e-6 + np.hypot(x, 1) / np.cosh(y)


CASES = {
    "vortex": (flows.Vortex(8.0), vortex),
    "enright": (flows.Enright(10.0, 0.25), enright),
    "swirl": (flows.Swirl(), swirl),
    "swirl3d": (flows.Swirl([0.5] * 3), swirl),
    "rotation": (flows.Rotation(), lambda x, y, t: (-PI / 3.14 * (y - 0.5), PI / 3.14 * (x - 0.5))),
    "sixteen": (flows.SixteenVortices(2.0), sixteen),
    "gyres": (flows.DoubleGyre(), gyres),
    "squeeze": (flows.Squeeze([1, -0.5]), lambda x, y, t: (sin(2 * PI * x) / 2 / PI, -sin(2 * PI * y) / 4 / PI)),
    "stream": (FormulaFlow({"psi": "-sin(pi*x)^2 * sin(pi*y)**2 * cos(pi*t/8) / pi"}, 2), vortex),
    "formulas": (
        FormulaFlow(
            split_formulas(
                "tanh(x*y) + exp(-t)*abs(y+2)^1.5/9 - atan2(y, x+1), "
                "log(x+3)*tan(y/9) + min(x, 7)^-2*1e-6 + hypot(x, 1)/cosh(y)"
            ),
            2,
        ),
        everything,
    ),
}


class Twin(Flow):
    def __init__(self, formula):
        self.formula = formula

    def velocity(self, points, t):
        return np.transpose(self.formula(*points.T, t))


def points_in(dim, count=131):
    return np.random.default_rng(0).uniform(0.05, 0.95, (count, dim))


@pytest.mark.parametrize("name", CASES)
def test_a_compiled_flow_matches_its_formula_in_numpy(name):
    flow, twin = CASES[name][0], Twin(CASES[name][1])
    x = points_in(flow.dim)
    np.testing.assert_allclose(flow.velocity(x, 0.7), twin.velocity(x, 0.7), atol=1e-13)
    np.testing.assert_allclose(flow.velocity_gradient(x, 0.7), twin.velocity_gradient(x, 0.7), atol=1e-5)
    (moved, jacobian), (twin_moved, twin_jacobian) = (f.trace_with_jacobian(x, 0.7, -0.02) for f in (flow, twin))
    np.testing.assert_allclose(moved, twin_moved, atol=1e-13)
    np.testing.assert_allclose(jacobian, twin_jacobian, atol=1e-6)


@pytest.mark.parametrize("name", CASES)
def test_backward_maps_match_scipys_integrator(name):
    flow, formula = CASES[name]
    x = points_in(flow.dim, 5) / 2 + 0.3
    expected = [solve_ivp(lambda t, p: formula(*p, t), (0.3, 0), p, rtol=1e-11, atol=1e-12).y[:, -1] for p in x]
    np.testing.assert_allclose(flow.backward_map(x, 0.3, 32), expected, atol=1e-8)


def test_the_tracer_is_fourth_order_in_an_unsteady_flow():
    flow, x = flows.Vortex(1.0), points_in(2)
    errors = [np.abs(flow.trace(x, dt, -dt) - flow.backward_map(x, dt, 8)).max() for dt in (0.04, 0.02)]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(5, abs=0.3)


@pytest.mark.parametrize(
    "text",
    ["__import__('os').getcwd()", "x.real", "[x][0]", "lambda: 1", "open(x)", "x if y else 1", "'a'", "x +", "q", "1j",
     "sin(x, y)", "sin(x=1)", "(" * 1500 + "x" + ")" * 1500, "x+" * 3000 + "x"],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_formulas_outside_the_whitelist_are_refused(text):
    with pytest.raises(InputError, match=r"scenario\.flow: in u ="):
        FormulaFlow({"u": text, "v": "0"}, 2)


def test_a_tower_of_powers_is_only_a_float():
    assert np.isinf(FormulaFlow({"u": "9^9^9^9^9", "v": "0"}, 2).velocity(points_in(2, 1), 0)[0, 0])


@pytest.mark.parametrize("name", ["vortex", "enright"])
@pytest.mark.parametrize("staggered", [False, True])
def test_sampled_flows_match_their_source(name, staggered):
    flow = CASES[name][0]
    grid, arrays = Grid((0,) * flow.dim, 1 / 40, (40,) * flow.dim), []
    for a in range(flow.dim):
        shift = np.eye(flow.dim, dtype=int)[a] * staggered
        faces = Grid(-shift / 80, 1 / 40, grid.shape + shift)
        arrays.append(flow.velocity(faces.nodes, 0)[:, a].reshape(faces.shape))
    sampled, x = SampledFlow.on_grid(grid, arrays), points_in(flow.dim) * 0.7 + 0.15
    np.testing.assert_allclose(sampled.velocity(x, 5), flow.velocity(x, 0), atol=2e-5)
    np.testing.assert_allclose(sampled.velocity_gradient(x, 5), flow.velocity_gradient(x, 0), atol=2e-3)


def test_sampled_flows_interpolate_in_time_on_uneven_axes():
    t, x, y = np.array([10.0, 11.0, 14.0]), np.linspace(0, 1, 12) ** 1.5, np.linspace(0, 1, 7)
    T, X, Y = np.meshgrid(t - 10, x, y, indexing="ij")
    flow, points = SampledFlow([Component(T * Y, [x, y]), Component(X - T, [x, y])], t), points_in(2)
    np.testing.assert_allclose(flow.velocity(points, 2.5), np.c_[2.5 * points[:, 1], points[:, 0] - 2.5], atol=1e-6)


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("combine", [Union, Intersection, Difference])
def test_analytic_jets_match_differences(dim, combine):
    shape = combine([Ball([0.4] * dim, 0.3), Cuboid([0.45] * dim, [0.7] * dim)])
    x = points_in(dim, 300)
    for got, expected in zip(shape.jet(x), difference_jet(shape.phi, x, 1e-5), strict=True):
        np.testing.assert_allclose(got, expected, atol=1e-4)


def test_the_default_jet_has_no_spike_on_a_kink():
    class Wedge(Shape):
        def phi(self, points):
            return np.abs(points[:, 0]) + points[:, 1] ** 2

    hessian = Wedge().jet(np.array([[0.0, 0.3], [0.5, 0.3]])).hessian
    np.testing.assert_allclose(hessian, [[[0, 0], [0, 0]], [[0, 0], [0, 2]]], atol=1e-4)


@pytest.mark.parametrize("name", options("scenario", ()))
def test_every_scenario_runs_and_its_exact_row_has_no_error(name):
    small = {"resolution": 16} if name.endswith("3d") else {}
    unknown = ("dumbbell", "bubble", "bubble_skirted", "bubble3d", "capillary_wave", "splash")
    row = lsbench.run(method="exact", scenario=name, steps=3 * (name not in unknown), **small).metrics.iloc[-1]
    assert row.shape_error < 1e-9
    assert row.volume_pct == pytest.approx(row.exact_volume_pct)
    assert row.volume > 0


def test_the_compressible_area_follows_its_closed_form():
    angle = np.linspace(0, 2 * PI, 20001)
    x = np.arctan2(np.exp(2.0) * sin(PI * (0.35 + 0.18 * cos(angle))), cos(PI * (0.35 + 0.18 * cos(angle)))) / PI
    y = np.arctan2(np.exp(-1.0) * sin(PI * (0.55 + 0.18 * sin(angle))), cos(PI * (0.55 + 0.18 * sin(angle)))) / PI
    area = np.sum(x[:-1] * y[1:] - x[1:] * y[:-1]) / 2
    for method in ("exact", "pfmls", "charmap"):
        row = lsbench.run(method=method, scenario="compressible").metrics.iloc[-1]
        assert row.volume == pytest.approx(area, rel=2e-3)
        assert row.volume_pct < 50
        assert row.shape_error < 1e-3
