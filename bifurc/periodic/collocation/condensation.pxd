cimport cython

from bifurc.linalg.kernels cimport (
    Index, assign, combine, divide, dot, fill, largest_entry, multiply, new_order, new_pivots, new_vector,
)
from bifurc.linalg.lu cimport factor_dense, solve_dense
from bifurc.periodic.collocation.intervals cimport Intervals
from bifurc.periodic.collocation.kernels cimport add_rows, combine_rows, copy_rows
from bifurc.periodic.collocation.marching cimport grouped_products, march, march_back


@cython.final
cdef class Condensation:
    cdef readonly Intervals intervals
    cdef readonly object shots
    cdef dict jumps
    cdef Index count, size, tail
    cdef const double[:] scale
    cdef const double[::1] _ending
    cdef const double[:, :, ::1] maps
    cdef Index[::1] firsts, follows
    cdef double[::1] solution
    cdef double[:, ::1] cyclic, gains, ends, leading
    cdef double[:, :, ::1] profile

    @cython.locals(size=Index, total=Index, first=Index, last=Index, row=Index)
    cdef void _fill_cyclic(self, const double[:, :, :] whole, object closing) except *

    @cython.locals(table=double[:, :, ::1])
    cdef void _reserve(self) except *

    @cython.locals(index=Index)
    cdef void find_gains(self) except *
    cdef void carry(self) except *


@cython.final
cdef class OrbitFactors:
    cdef readonly Condensation condensation
    cdef double[:, ::1] _rows
    cdef double[::1] _row_sizes, _small
    cdef int[::1] _pivots
    cdef object _large

    @cython.locals(size=Index, tail=Index, total=Index, unknowns=Index, firsts=Index[::1], direct=double, ones=double[::1])
    @cython.locals(by_node=double[:, :, :, :], forms=double[:, :, ::1], matrix=double[:, ::1])
    cdef double[:, ::1] _bordered(self, Condensation condensation, const double[:, :] rows)

    @cython.locals(size=Index)
    cdef void _factorise(self, const double[:, ::1] matrix) except *

    @cython.locals(system=Condensation, count=Index, size=Index, tail=Index, body=Index, total=Index)
    @cython.locals(firsts=Index[::1], solution=double[::1], reduced=double[::1], end=double[::1], leading=double[:, ::1])
    cpdef object solve(self, const double[:] right_side)
