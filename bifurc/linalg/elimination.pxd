cimport cython

from bifurc.linalg.kernels cimport (
    Index, accumulate, add_product, assign, divide, gather_product, largest_ratio, new_pivots, new_vector,
    scatter_product,
)
from bifurc.linalg.lu cimport factor_band, factor_dense, sign_of_factors, solve_band, solve_dense

cdef double LARGEST_BORDER_GROWTH, LARGEST_ROW_SUM, SMALLEST_ROW_SUM


@cython.final
cdef class Layout:
    cdef readonly Index size, inner, below, above
    cdef const Index[::1] rows, columns, slots, places
    cdef const double[::1] ones


@cython.final
cdef class Equilibrated:
    cdef Layout layout
    cdef readonly double[::1] values, row_scale, column_scale
    cdef readonly bint regular

    cdef void set(self, Layout layout, const double[:] values, const double[:] column_scale) except *


cdef class Method:
    cdef public bint sound

    cpdef void solve(self, const double[:] right_side, double[:] solution, bint transposed) except *
    cpdef int sign(self) except -2


cdef class Elimination(Method):
    cdef Equilibrated _scaled
    cdef Layout _layout
    cdef double[::1] _band, _beside, _beneath, _corner, _work
    cdef int[::1] _band_pivots, _corner_pivots

    @cython.locals(layout=Layout, inner=Index, border=Index, column=Index, beside=double[::1])
    cdef bint _factorise(self) except -1

    @cython.locals(layout=Layout, size=Index, head=double[::1], tail=double[::1], rows=double[::1], columns=double[::1])
    cpdef void solve(self, const double[:] right_side, double[:] solution, bint transposed) except *

    @cython.locals(layout=Layout, top=Index, height=Index)
    cpdef int sign(self) except -2
