import numpy as np
import pytest
from scipy import sparse

import bifurc as bf


def test_a_circle_closes_after_one_turn():
    curve = bf.Continuation(lambda u: u[0] ** 2 + u[1] ** 2 - 1, [1.2, 0])
    points = np.array(list(curve))
    assert curve.stop == "closed"
    assert np.hypot(*points.T) == pytest.approx(1, abs=1e-12)
    assert np.unwrap(np.arctan2(points[:, 1], points[:, 0]))[-1] == pytest.approx(2 * np.pi)


@pytest.mark.parametrize(("direction", "bound"), [(1, 0.7), (-1, -0.3)])
def test_lands_exactly_on_a_bound(direction, bound):
    curve = bf.Continuation(lambda u: u[0] - np.sin(u[1]), [0, 0], bounds={1: (-0.3, 0.7)}, direction=direction)
    *_, last = curve
    assert (curve.stop, last[1], last[0]) == ("window", bound, pytest.approx(np.sin(bound)))


def test_starts_on_a_turning_point():
    curve = bf.Continuation(
        lambda u: u[0] ** 2 - u[1], [0, 0], jacobian=lambda u: [[2 * u[0], -1]], bounds={1: (-1, 4)}
    )
    assert np.abs(list(curve)[-1]) == pytest.approx([2, 4])


def test_names_the_end_of_the_domain():
    curve = bf.Continuation(lambda u: u[0] - u[1] + 0 * np.log(1 - u[1]), [0, 0])
    assert list(curve)[-1] == pytest.approx([1, 1], abs=1e-4)
    assert curve.stop == "undefined"


def test_does_not_jump_between_close_parallel_curves():
    curve = bf.Continuation(lambda u: np.sin(200 * (u[0] - np.sin(3 * u[1]))), [0, 0], bounds={1: (0, 6)})
    points = np.array(list(curve))
    assert (points[-1, 1], points[:, 0]) == (6, pytest.approx(np.sin(3 * points[:, 1]), abs=1e-9))


def test_bratu_with_a_sparse_jacobian():
    size = 999
    laplacian = sparse.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(size, size)) * (size + 1) ** 2
    curve = bf.Continuation(
        lambda u: laplacian @ u[:-1] + u[-1] * np.exp(u[:-1]),
        np.zeros(size + 1),
        jacobian=lambda u: sparse.hstack(
            [laplacian + sparse.diags_array(u[-1] * np.exp(u[:-1])), np.exp(u[:-1, None])]
        ),
        bounds={size // 2: (-1, 3)},
    )
    points = np.array(list(curve))
    peak = points[:, size // 2]
    assert peak[-1] == 3
    assert points[:, -1] == pytest.approx(8 * np.arccosh(np.exp(peak / 2)) ** 2 * np.exp(-peak), rel=1e-5, abs=1e-9)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": [0, 0, 0]}, "one more unknown"),
        ({"start": [0, np.nan]}, "finite"),
        ({"bounds": {1: (1, 2)}}, "hold its start"),
        ({"bounds": {5: (1, 2)}}, "only 2"),
        ({"jacobian": lambda u: np.eye(2)}, "shape"),
        ({"scale": [1, 0]}, "positive"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(bf.InputError, match=message):
        bf.Continuation(lambda u: u[0] - u[1], **{"start": [0, 0]} | options)
