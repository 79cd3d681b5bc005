cimport cython

from bifurc.continuation.system cimport SparseSystem
from bifurc.dynamics.in_place cimport InPlaceFunction
from bifurc.linalg.elimination cimport Method
from bifurc.linalg.kernels cimport (
    Index, absolute, add_product, assign, combine, fill, gather, is_finite, maximum, minimum, multiply, new_vector,
    scatter,
)


@cython.final
cdef class Assembly:
    cdef object pattern
    cdef Index size
    cdef const Index[:] _kept
    cdef const double[:] _constants

    cdef void assemble(self, double[:] out, const double[:] values) except *


@cython.final
cdef class Constraints:
    cdef readonly object totals, zero_states, mass, whole_mass
    cdef const double[::1] weights
    cdef const Index[:] pivots, held
    cdef dict _assemblies

    cdef Assembly assembly(self, model, Index width, bint restricted)


cdef class SteadySystem(SparseSystem):
    cdef object _field, _assembled, _noise
    cdef Constraints _constraints
    cdef Assembly _assembly
    cdef InPlaceFunction _rates, _by_states
    cdef Index size, _varied
    cdef bint _start_moves
    cdef double[::1] _p
    cdef const double[:] _floor, _strides, _widest, _start

    cdef void evaluate(self, const double[:] u, double[:] residual) except *
    cdef void measure(self, const double[:] u, double[:] scale) except *
    cdef double[::1] differentiate(self, const double[:] u, const double[:] scale)
    cdef double[::1] _with_drift(self, double[::1] values, double value)
    cdef const double[:] _states(self, const double[:] u)
    cdef void _set_parameter(self, double value) except *
    cpdef void newton_steps(
        self, const double[:, :] points, const double[:, :] scales, double[:, :] changes, double[:, :] tangents
    ) except *
    cpdef residual(self, const double[:] u)
    cpdef jacobian(self, const double[:] u)

    @cython.locals(scale=double[::1])
    cpdef pencil(self, const double[:] u, bint restricted)
