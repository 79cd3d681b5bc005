from bifurc.linalg.elimination cimport Method
from bifurc.linalg.factors cimport Factoriser, factoriser_of
from bifurc.linalg.kernels cimport assign, is_equal, new_vector


cdef class System:
    cdef object _problem, _point
    cdef bint costly, oriented

    cdef void evaluate(self, const double[:] u, double[:] residual) except *
    cdef void measure(self, const double[:] u, double[:] scale) except *
    cdef Method linearise(self, const double[:] u, const double[:] normal, const double[:] scale)
    cdef Method inherited_factors(self, const double[:] normal)
    cdef object _array(self, const double[:] u)


cdef class _Delegated(Method):
    cdef object _solver

    cpdef void solve(self, const double[:] right_side, double[:] solution, bint transposed) except *
    cpdef int sign(self) except -2


cdef class SparseSystem(System):
    cdef object pattern, _factorised
    cdef Factoriser _factoriser

    cdef double[::1] differentiate(self, const double[:] u, const double[:] scale)
    cdef Method linearise(self, const double[:] u, const double[:] normal, const double[:] scale)
    cdef Method inherited_factors(self, const double[:] normal)
