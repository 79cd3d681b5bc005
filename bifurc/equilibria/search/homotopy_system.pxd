from libc.math cimport asinh, exp, hypot

from bifurc.continuation.system cimport SparseSystem
from bifurc.equilibria.system cimport SteadySystem
from bifurc.linalg.kernels cimport Index, assign, combine, fill, gather_product, new_vector

cdef double COARSENESS, PARAMETER_SHARE

cpdef model_point(const double[:] v, const Index[:] group, const double[:] origin)
cdef void _fill_point(double[:] u, const double[:] v, const Index[:] group, const double[:] origin) except *


cdef class HomotopySystem(SparseSystem):
    cdef SteadySystem _steady
    cdef object _key, _widened
    cdef Index _size, _held, _hidden
    cdef double _value, _coarseness, _decade
    cdef const Index[:] _group, _rows, _columns
    cdef const double[:] _origin, _losses, _constants
    cdef double[::1] _point_at, _growth

    cdef void evaluate(self, const double[:] u, double[:] residual) except *
    cdef void measure(self, const double[:] u, double[:] scale) except *
    cdef double[::1] differentiate(self, const double[:] u, const double[:] scale)
    cpdef residual(self, const double[:] u)
    cpdef scale(self, const double[:] u)
    cpdef jacobian(self, const double[:] u)
