cimport cython

from bifurc.linalg.batched cimport BlockBatch
from bifurc.linalg.kernels cimport Index, combine, divide, gather, is_finite, multiply, new_vector
from bifurc.periodic.collocation.kernels cimport add_entries
from bifurc.periodic.collocation.responses cimport add_responses, exchange_points, interval_ends, leading_sides, pull_back

@cython.locals(size=Index, degree=Index, units='const double[:]', factors=double[::1], pushes=double[:, :, ::1])
cpdef Intervals condensed(object mesh, object jacobians, const double[:, :, :] moving, const double[:] scale)

@cython.locals(factors=double[::1], of_rows=double[::1])
cdef double[::1] _entry_factors(object pattern, const double[:] units)

@cython.locals(pushes=double[:, :, ::1], line=double[::1])
cdef double[:, :, ::1] _pushes(
    const double[:, :, :] moving, const double[:] tail_units, const double[:] units, const double[:] steps
)

@cython.locals(count=Index, degree=Index)
cdef object _blocks(object plan, Index size, const double[:, :, :] values, const double[:] factors, object mesh)


@cython.final
cdef class Intervals:
    cdef readonly object mesh, maps
    cdef object _factors
    cdef bint _keeps_responses
    cdef const double[:, :] _slopes
    cdef double[:, :, ::1] _pushes
    cdef double[:, :, :, ::1] _responses, _sides

    @cython.locals(count=Index, degree=Index, block=Index, width=Index, together=Index, first=Index, last=Index)
    @cython.locals(maps=double[:, :, ::1], ending='const double[:]')
    cdef void _find_maps(self, Index size) except *

    cdef void solve(self, double[:, :, ::1] profile) except *

    @cython.locals(size=Index)
    cdef void add_response(self, double[:, :, ::1] profile, const double[:, ::1] leading) except *

    @cython.locals(number=Index, count=Index, degree=Index, size=Index)
    cdef object pulled_back(self, const double[:, :, :, :] forms)

    @cython.locals(blocks=BlockBatch)
    cdef void _solve_for(self, double[:, :, :, ::1] sides, Index first) except *
