cimport cython
from libc.math cimport exp, log

from bifurc.continuation.system cimport System
from bifurc.linalg.kernels cimport Index, assign, combine, dot, fill, new_vector
from bifurc.periodic.collocation.kernels cimport collocated, defects
from bifurc.periodic.flow_function cimport FlowFunction


cdef class OrbitSystem(System):
    cdef object _flow, _schedule
    cdef FlowFunction _function
    cdef const double[:] _phase, _reference, _widths, _times, _start, _scale
    cdef const double[:, ::1] _differences
    cdef double[::1] _p
    cdef Index _varied
    cdef bint _start_moves, _has_events, _is_forced

    cpdef object residual(self, const double[:] u)

    @cython.locals(function=FlowFunction, last=Index, change=double[::1])
    cdef void evaluate(self, const double[:] u, double[:] residual) except *

    cdef void measure(self, const double[:] u, double[:] scale) except *

    @cython.locals(function=FlowFunction, period=double)
    cdef void _set_clock(self, const double[:] u) except *
