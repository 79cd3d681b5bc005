cimport cython

from bifurc.dynamics.tracing.native cimport NativeFunction
from bifurc.linalg.kernels cimport Index, factor_dense, solve_dense

cdef Index IMPLICIT_STAGES, MOST_STEPS_PER_SAMPLE
cdef double DIAGONAL_WEIGHT, IMPLICIT_SAFETY, IMPLICIT_SHRINKAGE, IMPLICIT_GROWTH, DIFFERENCE_OF_TOLERANCE


@cython.final
cdef class Rosenbrock:
    cdef NativeFunction _function
    cdef Index _size, _most_steps
    cdef readonly Index taken, tried
    cdef double[::1] _y, _rates, _tolerated, _jacobian, _matrix, _ends
    cdef const double[:] _relative, _absolute
    cdef double[:, ::1] _stages, _states, _slopes
    cdef int[::1] _pivots

    @cython.locals(s=double, step=double, end=double, ratio=double, growth=double, due=Index, last=Index, allowed=Index)
    cpdef bint solve(
        self, const double[:] y, const double[:] p, const double[:] relative, const double[:] absolute, double[:, :] samples
    ) except -1

    @cython.locals(s=double, due=Index, number=Index)
    cpdef void repeat(self, const double[:] y, const double[:] p, double[:, :] samples) except *

    @cython.locals(place=Index)
    cdef void _start(self, const double[:] y, const double[:] p, double[:, :] samples) except *

    @cython.locals(function=NativeFunction, size=Index, row=Index, column=Index, is_sample=bint, difference=double)
    cdef Index _accept(self, double s, double[:, :] samples, Index due) except -1

    @cython.locals(size=Index, row=Index, stage=Index, earlier=Index, total=double, ratio=double)
    cdef double _try(self, double step) except -1
