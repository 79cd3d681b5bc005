cimport cython
from libc.math cimport INFINITY, NAN, hypot, sqrt

from bifurc.continuation.node_arrays cimport arrays_of
from bifurc.linalg.kernels cimport Index, assign, combine, dot, fill, largest_ratio, maximum, new_vector

cdef double LARGEST_TURN, LARGEST_MISFIT, NODE_ROUNDING, SAFETY, LARGEST_STEP_GROWTH, OVERSHOOT, PLUNGE, LEAST_PROGRESS
cdef double RESOLVED_PROGRESS, SHORTEST_FOR_CURVATURE, LEAST_TURNING_NOISE, TURNING_AMPLIFICATION
cdef double FREQUENCY_JUMP, NOTABLE_MOVE, FAR_CLOSER

cdef double _parameter_speed(node) except? -1
cpdef double turning_noise(double noise) except? -1
cpdef double error_ratio(start, end) except? -1
cdef void find_curvature(double[:] bend, start, end) except *


@cython.final
cdef class StepController:
    cdef object _node, _candidate
    cdef double _resolution, _step
    cdef double[::1] _values, _slopes, _bends, _before, _after

    cdef void advance(self, node, double step) except *
    cdef double next_step(self, double ratio) except? -1
    cdef bint doubts(self, node, double step) except -1

    cdef void _compare_with(self, node) except *
    cdef bint _hides_folds(self, node) except -1


@cython.locals(values="const double[:]", noise="const double[:]")
cdef void _read_signed_values(node, tests, double[::1] marked) except *

@cython.locals(jumps=bint)
cdef void _forget_replaced(double[::1] values, const double[::1] before, const double[::1] after) except *

@cython.locals(i=Index)
cdef bint _has_near(const double[::1] tags, const double[::1] own, Index place, double reach) except -1
