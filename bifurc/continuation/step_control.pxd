cimport cython

from bifurc.linalg.kernels cimport Index, combine, dot, largest_ratio

cdef double SAFETY, LARGEST_STEP_GROWTH, OVERSHOOT, PLUNGE, UNKNOWN_VALUE

@cython.locals(normal="const double[:]", leaving="const double[:]", arriving="const double[:]", scale="const double[:]")
@cython.locals(work=double[::1], advance=double, alignment=double, turn=double, misfit=double, rounding=double)
cpdef double error_ratio(start, end) except? -1

@cython.locals(normal="const double[:]", work=double[::1], advance=double, alignment=double)
cpdef curvature(start, end)


@cython.final
cdef class StepController:
    cdef object _node, _candidate
    cdef double _resolution, _step
    cdef double[::1] _values, _slopes, _bends, _before, _after

    @cython.locals(i=Index, slope=double)
    cpdef void advance(self, node, double step) except *

    @cython.locals(i=Index, reach=double, rate=double, bend=double, curved=double, growth=double)
    cpdef double next_step(self, double ratio) except? -1

    @cython.locals(i=Index, before=double, after=double, expected=double)
    cpdef bint doubts(self, node, double step) except -1

    @cython.locals(i=Index)
    cdef void _compare_with(self, node) except *

@cython.locals(i=Index, values="const double[:]", noise="const double[:]", speed=double, least=double)
cdef void _read_signed_values(node, double[::1] marked) except *
