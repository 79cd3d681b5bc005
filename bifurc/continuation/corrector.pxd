cimport cython
from libc.math cimport INFINITY

from bifurc.continuation.mixing cimport Mixing
from bifurc.continuation.system cimport System
from bifurc.linalg.elimination cimport Method
from bifurc.linalg.kernels cimport (
    Index, absolute, assign, combine, divide, fill, is_finite, largest_entry, largest_ratio, mark_nonzero,
    multiply, new_vector,
)

cdef Index MOST_CORRECTIONS, MOST_CHORD_STEPS
cdef double CONTRACTION, ROUNDING_PLATEAU, CHORD_REACH, CHORD_RATE

cpdef correct(problem, const double[:] guess, const double[:] normal, Index patience=*, double tolerance=*)


@cython.final
cdef class _Newton:
    cdef System _system
    cdef double[::1] _u, _scale, _residual, _correction, _free

    @cython.locals(factors=Method, previous=double)
    cdef solve(self, problem, const double[:] guess, const double[:] normal, Index patience, double tolerance)
    cdef void _start(self, System system, const double[:] guess, const double[:] normal) except *
    cdef void _evaluate(self, const double[:] u) except *
    cdef bint _is_rounding(self, problem) except -1

    @cython.locals(rows=double[:, ::1])
    cdef _node(self, problem, Method factors)

    @cython.locals(mixing=Mixing, shortest=double, allowed=double)
    cdef void _chord_steps(self, Method factors, double tolerance) except *
    cdef void _chord_step(self, Method factors, const double[:] u, double[:] step) except *
