"""The arrays of a node in the form that compiled code reads quickly."""

from typing import Any

import cython
import numpy as np

if not cython.compiled:
    from bifurc.linalg.kernels import combine, divide, dot


class NodeArrays:
    """`u`, `tangent`, `scale` and `error` are those of the `Node`. `normal` is tangent / scale², over its length."""

    def __init__(self, node: Any) -> None:
        self.u, self.tangent, self.scale, self.error = node.u, node.tangent, node.scale, node.error
        self.normal_array = np.empty(len(self.u))
        self.normal = self.normal_array
        divide(self.normal, self.tangent, self.scale)
        divide(self.normal, self.normal, self.scale)
        length = dot(self.normal, self.tangent)
        combine(self.normal, 1 / length if length else np.nan, self.normal, 0.0, self.normal)


def arrays_of(node: Any) -> NodeArrays:
    if node.arrays is None:
        node.arrays = NodeArrays(node)
    return node.arrays  # type: ignore[no-any-return]
