cimport cython

from bifurc.linalg.batched cimport DenseBatch
from bifurc.linalg.kernels cimport Index, combine, divide, dot, largest_ratio, multiply
from bifurc.periodic.collocation.kernels cimport add_rows, combined, copy_rows
from bifurc.periodic.collocation.marching cimport grouped_products, march, march_back


@cython.final
cdef class Condensation:
    cdef readonly object intervals, shots
    cdef dict jumps
    cdef Index count, size, tail
    cdef const double[:] scale
    cdef const double[::1] _ending
    cdef const double[:, :, ::1] maps
    cdef Index[::1] firsts, follows
    cdef double[:, ::1] cyclic

    @cython.locals(size=Index, total=Index, first=Index, last=Index, row=Index)
    cdef void _fill_cyclic(self, const double[:, :, :] whole, object closing) except *

    cdef object gains(self, const double[:, :, :] profile)


@cython.final
cdef class OrbitFactors:
    cdef readonly Condensation condensation
    cdef double[:, ::1] _rows
    cdef double[::1] _row_sizes
    cdef DenseBatch _small
    cdef object _large

    @cython.locals(size=Index, tail=Index, total=Index, firsts=Index[::1], direct=double, ones=double[::1])
    @cython.locals(by_node=double[:, :, :, :], forms=double[:, :, ::1], matrix=double[:, ::1])
    cdef object _bordered(self, Condensation condensation, object rows)

    @cython.locals(ones=double[::1], matrix=double[:, ::1], transposed=double[:, :, ::1])
    cdef void _factorise(self, object array) except *

    @cython.locals(system=Condensation, count=Index, size=Index, tail=Index, body=Index, total=Index)
    @cython.locals(firsts=Index[::1], solution=double[::1], reduced=double[::1], end=double[::1])
    @cython.locals(profile=double[:, :, ::1], leading=double[:, ::1], gains=double[:, ::1], ends=double[:, ::1])
    cpdef object solve(self, const double[:] right_side)
