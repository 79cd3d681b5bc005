cimport cython

from bifurc.dynamics.tracing.native cimport NativeFunction
from bifurc.linalg.kernels cimport Index, largest_entry
from bifurc.linalg.lu cimport factor_dense, solve_dense

cdef Index IMPLICIT_STAGES, MOST_STEPS_PER_SAMPLE
cdef double DIAGONAL_WEIGHT, IMPLICIT_SAFETY, IMPLICIT_SHRINKAGE, IMPLICIT_GROWTH, DIFFERENCE_OF_TOLERANCE
cdef double LARGEST_REPEATED_ERROR


@cython.final
cdef class Rosenbrock:
    cdef NativeFunction _function
    cdef Index _size, _most_steps
    cdef readonly Index taken, tried
    cdef readonly double stiffness
    cdef double[::1] _y, _rates, _tolerated, _jacobian, _matrix, _steps, _progresses
    cdef const double[:] _relative, _absolute, _ranges
    cdef double _weight, _widening
    cdef double[:, ::1] _stages, _states, _slopes
    cdef int[::1] _pivots, _sampled

    cpdef void measure_by(self, const double[:] ranges, double weight, double widening) except *

    @cython.locals(left=double, speed=double, step=double, taken=double, progress=double, ratio=double, growth=double)
    @cython.locals(lands=bint, due=Index, last=Index, allowed=Index)
    cpdef bint solve(
        self, const double[:] y, const double[:] p, const double[:] relative, const double[:] absolute, double[:, :] samples
    ) except -1

    @cython.locals(due=Index, number=Index, step=double, ratio=double)
    cpdef void repeat(self, const double[:] y, const double[:] p, double[:, :] samples) except *

    @cython.locals(place=Index)
    cdef void _start(self, const double[:] y, const double[:] p, double[:, :] samples) except *

    @cython.locals(function=NativeFunction, size=Index, row=Index, column=Index, difference=double)
    cdef void _accept(self, double[:, :] samples, Index sample) except *

    @cython.locals(row=Index, squares=double, chord=double, come=double)
    cdef double _progress(self, double step, const double[:] first) except -1

    @cython.locals(size=Index, row=Index, stage=Index, earlier=Index, total=double, ratio=double)
    cdef double _try(self, double step) except -1
