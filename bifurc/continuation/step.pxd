cimport cython
from libc.math cimport INFINITY

from bifurc.continuation.corrector cimport correct
from bifurc.continuation.node_arrays cimport arrays_of
from bifurc.continuation.step_control cimport StepController, error_ratio, find_curvature
from bifurc.linalg.kernels cimport Index, combine, fill, is_any_below, new_vector

cdef Index MOST_ATTEMPTS
cdef double TOLERANCE_PER_STEP, LANDING_STRETCH, ON_THE_BOUND, STATIONARY, COLLAPSE


@cython.final
cdef class PredictorCorrector:
    cdef readonly object node
    cdef object _limits
    cdef StepController _controller
    cdef double _step, _longest, _tolerance, _nearest_value
    cdef Index _nearest
    cdef double[::1] _curvature
    cdef const double[:, :] _bounds
    cdef const Index[:] _bounded, _nonnegative

    @cython.locals(normal="const double[:]", step=double)
    cpdef advance(self)
    @cython.locals(share=double, ratio=double)
    cdef _attempt(self, const double[:] guess, const double[:] normal, double step)
    cdef _accept(self, segment, double next_step)
    cdef double _find_nearest_bound(self) except? -1
    cdef bint _is_within_bounds(self, const double[:] u) except -1
    cdef double _share_before_negative(self, const double[:] u, double tolerance) except? -1
    cdef bint _collapses(self, following) except -1


cdef Index _counted_from_start(Index index, Index size) noexcept
