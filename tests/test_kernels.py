"""The leaves of the compiled core against NumPy and SciPy. CI runs them on both of their bodies."""

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import eig, hessenberg
from scipy.optimize import linear_sum_assignment
from scipy.sparse.csgraph import connected_components

from bifurc.continuation.mixing import Mixing
from bifurc.linalg import Matrix, kernels
from bifurc.linalg.compressed import Compressed
from bifurc.linalg.eigenvalues import find_eigenvalues
from bifurc.linalg.graphs import graph_of, strong_components
from bifurc.linalg.pattern import Pattern
from bifurc.stability import ritz
from bifurc.stability.reduction import DenseBlock


def by_francis(array):
    values = np.empty(len(array), complex)
    assert find_eigenvalues(np.array(array, float).ravel("F"), values.real, values.imag)
    return values


def matched(found, expected):
    return found[linear_sum_assignment(np.abs(expected[:, np.newaxis] - found))[1]]


@pytest.mark.parametrize("seed", range(30))
def test_planted_eigenvalues_are_found_in_any_units(seed):
    random = np.random.default_rng(seed)
    pairs, singles = random.integers(0, 5), random.integers(1, 6)
    upper, real = random.standard_normal(pairs) + 1j * random.uniform(0.1, 3, pairs), random.standard_normal(singles)
    blocks = [[[value.real, -value.imag], [value.imag, value.real]] for value in upper]
    planted = sparse.block_diag([*blocks, np.diag(real)]).toarray()
    turn, units = np.linalg.qr(random.standard_normal(planted.shape))[0], 10 ** random.uniform(-9, 9, len(planted))
    rate, expected = 10 ** random.uniform(-120, 120), np.concatenate((upper, upper.conj(), real))
    found = by_francis(rate * turn @ planted @ turn.T * units / units[:, np.newaxis]) / rate
    assert matched(found, expected) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("size", [1, 2, 3, 4, 7, 12])
def test_a_ring_has_the_roots_of_unity(size):
    """The usual shifts make no progress on a permutation."""
    expected = np.exp(2j * np.pi * np.arange(size) / size)
    assert matched(by_francis(np.roll(np.eye(size), 1, axis=0)), expected) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("rates", [(1e8, 1.0, 1e-8), (1e-8, 1.0, 1e8), (1e12, 1e-3), (1e9, 1e6, 1e3, 1.0, 1e-3)])
def test_the_slow_eigenvalues_of_a_stiff_chain_keep_their_digits(rates):
    """Each state passes a half of its loss to the next, and the last to the first. The determinant is known."""
    losses = np.diag(rates)
    values = by_francis(np.roll(losses, 1, axis=0) / 2 - losses)
    assert (-values).prod() == pytest.approx(np.prod(rates) * (1 - 0.5 ** len(rates)), rel=1e-7)


@pytest.mark.parametrize("array", [np.zeros((3, 3)), np.eye(4, k=1), np.triu(np.arange(16.0).reshape(4, 4))])
def test_a_triangle_has_its_diagonal(array):
    assert np.sort(by_francis(array)) == pytest.approx(np.sort(np.diag(array)), abs=1e-14)


def test_an_entry_that_is_no_number_gives_no_eigenvalues():
    assert not find_eigenvalues(np.array([1.0, np.nan, 0.0, 1.0]), np.empty(2), np.empty(2))


@pytest.mark.parametrize("seed", range(5))
def test_a_reduced_block_has_the_finite_eigenvalues_of_its_pencil(seed):
    random = np.random.default_rng(seed)
    full = random.standard_normal((7, 7))
    full[5:, 5:] = [[-1, 0], [0.5, -1]]
    rows, columns = np.nonzero(full)
    pattern = Pattern(*(np.where(lines < 5, lines, lines - 7) for lines in (rows, columns)), (5, 5), hidden=2)
    mass, reduced = np.array([1.0, 0.0, 1.0, 1.0, 0.0]), np.empty(9)
    assert DenseBlock(pattern, mass, np.arange(5)).reduce(reduced, full[rows, columns], 10 ** random.uniform(-2, 2, 5))
    expected = eig(full, np.diag([*mass, 0, 0]), right=False)
    expected = expected[np.abs(expected) < 1e9]
    assert matched(np.linalg.eigvals(reduced.reshape(3, 3)), expected) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("imaginary", [0, 1j])
def test_the_kernels_of_ritz_values(imaginary):
    random = np.random.default_rng(0)
    array = hessenberg(random.standard_normal((9, 9)) + imaginary * random.standard_normal((9, 9)))
    array[np.arange(1, 9), np.arange(8)] = np.abs(array.diagonal(-1))
    roots, vectors = np.linalg.eig(array)
    roots, places = roots.astype(complex), random.standard_normal(5) + 1j
    assert ritz.last_components(array, roots) == pytest.approx(np.abs(vectors[-1]), rel=1e-8)
    polynomial = np.poly(roots)
    logarithms = np.log(np.abs(np.polyval(polynomial, places)))
    assert ritz.log_distances(places, roots, np.zeros(9), 0.0) == pytest.approx(logarithms)
    slopes, nearest = ritz.separations(roots)
    assert slopes == pytest.approx(np.log(np.abs(np.polyval(np.polyder(polynomial), roots))))
    assert nearest == pytest.approx(np.sort(np.abs(roots[:, np.newaxis] - roots))[:, 1])


@pytest.mark.parametrize("size", [0, 1, 9, 150])
def test_falling_order(size):
    first, second = np.random.default_rng(size).integers(0, 4, (2, size)).astype(float)
    order = np.empty(size, np.intp)
    kernels.falling_order(order, first, second)
    assert order.tolist() == sorted(range(size), key=lambda place: (-first[place], -second[place]))


def test_no_reduction_loses_a_nan():
    values = np.array([1.0, np.nan, -3.0])
    assert np.isnan(kernels.largest_entry(values))
    assert np.isnan(kernels.largest_ratio(values, np.ones(3)))
    assert [kernels.is_finite(each) for each in (values, values[::2], np.array([np.inf]))] == [False, True, False]
    assert kernels.largest_entry(values[::2]) == 3


@pytest.mark.parametrize("seed", range(5))
def test_strong_components_are_those_of_scipy(seed):
    rows, columns = np.random.default_rng(seed).integers(0, 40, (2, 55))
    labels = strong_components(graph_of(rows, columns, 40))
    expected = connected_components(sparse.csr_array((np.ones(55), (rows, columns)), (40, 40)), connection="strong")[1]
    assert np.array_equal(labels[:, np.newaxis] == labels, expected[:, np.newaxis] == expected)


def test_compressed_rows_sum_repeats_and_pair_each_entry_with_its_mirror():
    random = np.random.default_rng(0)
    matrix = Matrix(Pattern(*random.integers(0, 6, (2, 25)), (6, 6)), random.standard_normal(25))
    array, compressed = matrix.full_sparse().toarray(), Compressed(matrix)
    assert compressed.mirrored_products() == pytest.approx((array * array.T)[compressed.rows, compressed.columns])
    columns, values = compressed.row(2)
    assert (columns.tolist(), values) == (np.flatnonzero(array[2]).tolist(), pytest.approx(array[2, columns]))


def test_mixing_solves_a_linear_system_on_which_the_plain_iteration_diverges():
    random, size = np.random.default_rng(0), 8
    matrix, side = 3 * np.eye(size) + random.normal(size=(size, size)), random.normal(size=size)
    mixing, x, move = Mixing(size, size + 1), np.zeros(size), np.empty(size)
    for _ in range(size + 1):
        mixing.accelerate(matrix @ x - side, move)
        x -= move
    assert x == pytest.approx(np.linalg.solve(matrix, side), abs=1e-9)
