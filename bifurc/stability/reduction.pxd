cimport cython

from bifurc.linalg.kernels cimport (
    Index, accumulate, add_product, assign, divide, fill, gather, gather_product, is_finite, new_pivots, new_vector,
)
from bifurc.linalg.lu cimport factor_dense, solve_dense


@cython.final
cdef class DenseBlock:
    cdef readonly Index size
    cdef Index _count, _whole
    cdef const Index[:] _entries, _rows, _columns, _slots

    cpdef bint reduce(self, double[::1] out, const double[:] values, const double[:] scale) except -1
