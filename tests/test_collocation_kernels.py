"""The compiled kernels of collocation against independent results. They must pass with and without the core."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from bifurc.linalg import Matrix, SingularError
from bifurc.linalg.batched import BlockBatch, DenseBatch
from bifurc.linalg.block_plan import Plan
from bifurc.linalg.eigenvalues import eigenvalues
from bifurc.linalg.pattern import Pattern
from bifurc.periodic.collocation import kernels
from bifurc.periodic.collocation.condensation import Condensation, OrbitFactors
from bifurc.periodic.collocation.intervals import condensed
from bifurc.periodic.collocation.mesh import Mesh
from bifurc.periodic.collocation.scheme import gauss


@pytest.fixture
def random():
    return np.random.default_rng(0)


def uneven_mesh(random, count):
    edges = np.append(0, np.cumsum(random.uniform(1, 2, count)))
    return Mesh(edges / edges[-1], gauss(5))


def ring(size):
    """Each unknown depends on itself, on the one before, and on the first."""
    own = np.arange(size)
    return Pattern(np.tile(own, 3), np.concatenate((own, (own - 1) % size, 0 * own)), (size, size))


@pytest.mark.parametrize("width", [1, 7, 120])
def test_a_dense_batch_solves(random, width):
    matrices, sides = random.normal(size=(3, width, width)), random.normal(size=(3, 2, width))
    solutions = sides.copy()
    DenseBatch(matrices.swapaxes(1, 2).copy()).solve(solutions)
    assert solutions @ matrices.swapaxes(1, 2) == pytest.approx(sides, abs=1e-10)
    with pytest.raises(SingularError):
        DenseBatch(np.zeros((1, width, width)))


@pytest.mark.parametrize("pattern", [ring(6), ring(6).transposed])
def test_a_block_batch_solves_in_every_layout(random, pattern):
    size = 6
    plan = Plan.of(pattern)
    blocks, whole = np.zeros((plan.count, 3, 5, 5)), np.zeros((3, size, 5, size, 5))
    for slot, row, column in zip(plan.slots, pattern.rows, pattern.columns, strict=True):
        block = random.normal(size=(3, 5, 5)) * (3 if row == column else np.eye(5))
        blocks[slot] += block.swapaxes(1, 2)
        whole[:, row, :, column] += block
    with pytest.raises(SingularError):
        BlockBatch(plan, blocks.copy(), 1e-3)
    batch, sides = BlockBatch(plan, blocks, 1e5), random.normal(size=(size, 3, 2, 5))
    sides[1:, :, 0] = 0
    plain, later, transposed = sides.copy(), sides[:, 1:].copy(), sides.copy()
    batch.solve(plain)
    batch.solve(later, 1)
    batch.solve_transposed(transposed)
    assert np.einsum("siajb,jskb->iska", whole, plain) == pytest.approx(sides, abs=1e-9)
    assert np.einsum("sjbia,jskb->iska", whole, transposed) == pytest.approx(sides, abs=1e-9)
    assert later == pytest.approx(plain[:, 1:])


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, 12, 13])
def test_small_eigenvalues(random, size):
    plain = random.normal(size=(200, size, size))
    units = 10.0 ** random.uniform(-8, 8, (200, size, 1))
    shift = np.roll(np.eye(size), 1, axis=0)[np.newaxis]
    for given, similar in [(plain * units / units.swapaxes(1, 2), plain)] + [
        (each, each) for each in (plain, np.triu(plain), plain + plain.swapaxes(1, 2), shift, 0 * shift)
    ]:
        gaps = np.abs(eigenvalues(given)[:, :, np.newaxis] - np.linalg.eigvals(similar)[:, np.newaxis])
        assert max(gaps.min(axis=1).max(), gaps.min(axis=2).max()) < 1e-10
    with pytest.raises(SingularError):
        eigenvalues(np.full((1, size, size), np.nan))


def test_ordinary_eigenvalues_survive_beside_a_huge_one():
    matrix = np.array([[1e170, 0, 0, 0], [0, 1, 2, 0.5], [0, -3, 0.5, 1], [0, 1, 1, 0.2]])
    assert np.sort(eigenvalues(matrix))[:3] == pytest.approx(np.sort(np.linalg.eigvals(matrix[1:, 1:])))


@pytest.mark.parametrize(
    ("size", "growth", "coupling"), [(1, 1, 1), (3, 1, 1), (3, 25, 1), (3, 1, 1e5), (20, 1, 1), (20, 25, 1)]
)
def test_the_condensation_solves_the_whole_system(random, size, growth, coupling):
    """With one group and several, with a jump, and by blocks as well as with pivoting."""
    count, tail = 6, 2
    mesh, pattern = uneven_mesh(random, count), ring(size)
    values = random.normal(size=(3 * size, 5 * count))
    values[:size] += growth
    values[size : 2 * size] *= coupling
    moving, jump = random.normal(size=(5 * count, size, tail)), random.normal(size=(size, size + tail))
    unknowns = 6 * count * size
    by_profile, by_tail = np.zeros((count, 6, size, count, 6, size)), np.zeros((count, 6, size, tail))
    for interval, width in enumerate(mesh.widths):
        reset = jump[:, :size] if interval == 2 else np.eye(size)
        by_profile[interval, 0, :, interval] = np.einsum("j,ab->ajb", mesh.scheme.ending, reset)
        by_profile[interval, 0, :, (interval + 1) % count, 0] -= np.eye(size)
        by_profile[interval, 1:, :, interval] = np.einsum("ij,ab->iajb", mesh.scheme.slopes, np.eye(size))
        for node in range(1, 6):
            point = 5 * interval + node - 1
            by_profile[interval, node, :, interval, node] -= width * Matrix(pattern, values[:, point]).to_array()
            by_tail[interval, node] = -width * moving[point]
    by_tail[2, 0] = jump[:, size:]
    equations = np.hstack((by_profile.reshape(unknowns, unknowns), by_tail.reshape(unknowns, tail)))
    units = random.uniform(1, 2, size + tail)
    scale = np.append(np.tile(units[:size], 6 * count), units[size:])
    rows, others = random.normal(size=(2, tail, unknowns + tail))
    intervals = condensed(mesh, Matrix(pattern, values), moving, units)
    factors = OrbitFactors(Condensation(intervals, {2: jump * units / units[:size, np.newaxis]}, scale), rows)
    side = random.normal(size=unknowns + tail)
    for border, solver in ((others, factors.with_rows(others)), (rows, factors)):
        assert solver.solve(side) == pytest.approx(np.linalg.solve(np.vstack((equations, border)), side), abs=1e-6)
    assert growth == 1 or len(factors.condensation.shots.firsts) > 1


def test_a_change_that_decays_and_then_grows_again_keeps_its_digits():
    """The product of the maps never exceeds 1, yet an error half way round grows by e^38."""
    mesh = Mesh(np.linspace(0, 1, 201), gauss(5))
    times = mesh.collocation[1]
    rates = -120 * np.sin(2 * np.pi * times) - 1
    jacobians = Matrix(Pattern(np.zeros(1, np.intp), np.zeros(1, np.intp), (1, 1)), rates[np.newaxis])
    forcing = 2 * np.pi * np.cos(2 * np.pi * times) - rates * (2 + np.sin(2 * np.pi * times))
    intervals, last = condensed(mesh, jacobians, forcing.reshape(-1, 1, 1), np.ones(2)), np.eye(1, 1201, 1200)
    solution = OrbitFactors(Condensation(intervals, {}, np.ones(1201)), last).solve(last[0])
    profile = solution[:-1].reshape(200, 6)
    assert profile @ mesh.scheme.ending == pytest.approx(np.roll(profile[:, 0], -1), rel=1e-9)


def test_defects_are_those_of_the_polynomials(random):
    mesh, profile, rates = uneven_mesh(random, 4), random.normal(size=(4, 6, 2)), random.normal(size=(4, 5, 2))
    equations = np.empty_like(profile)
    by_state = rates.reshape(-1, 2).T.copy()
    kernels.defects(profile.ravel(), mesh.scheme.differences, mesh.widths, by_state, equations.ravel())
    for interval, state in np.ndindex(4, 2):
        fitted = Polynomial.fit(mesh.scheme.nodes, profile[interval, :, state], 5)
        slopes = fitted.deriv()(mesh.scheme.nodes[1:]) - mesh.widths[interval] * rates[interval, :, state]
        gap = fitted(1) - profile[(interval + 1) % 4, 0, state]
        assert equations[interval, :, state] == pytest.approx([gap, *slopes], abs=1e-9)


def test_extremes_lie_between_the_nodes(random):
    mesh = uneven_mesh(random, 40)
    profile = np.sin(2 * np.pi * mesh.times[..., np.newaxis] + [0.3, 2.0]) * [1, 3] + [0, 5]
    assert mesh.extremes(profile) == pytest.approx(np.array([[-1, 2], [1, 8]]), abs=1e-8)
    times = random.uniform(-1, 2, 9)
    assert mesh.evaluate(profile, times)[:, 0] == pytest.approx(np.sin(2 * np.pi * times + 0.3), abs=1e-8)


def test_the_extremes_of_a_column_keep_nan():
    found = kernels.column_extremes(np.array([[1.0, 2.0], [-3.0, np.nan], [2.0, 5.0]]))
    np.testing.assert_array_equal(found, [[-3, np.nan], [2, np.nan]])
