cimport cython

from bifurc.dynamics.in_place cimport InPlaceFunction
from bifurc.linalg.kernels cimport Index, assign, combine, divide, dot, fill, multiply
from bifurc.periodic.collocation.kernels cimport exponentiate


@cython.final
cdef class _Layout:
    cdef object pattern
    cdef Index hidden
    cdef const Index[:] kept, rows, columns, logged, by_parameter, parameter_rows
    cdef const double[:] restoring


@cython.final
cdef class FlowFunction:
    cdef object _model, _layout_key, _laid_out
    cdef tuple _structure
    cdef dict _slopes
    cdef Index size, _count
    cdef const Index[:] _logs, _pivots
    cdef const double[:, :] _restoring
    cdef const double[:] _offset
    cdef InPlaceFunction _values
    cdef _Layout _layout
    cdef double[:, ::1] points, rates
    cdef double[::1] times, speeds, _work

    @cython.locals(size=Index, table=double[:, ::1])
    cdef void reserve(self, Index count) except *
    cdef void evaluate(self, const double[:] p, const double[:] start) except *

    @cython.locals(rates=double[:, ::1])
    cpdef object rates_at(self, const double[:, :] y, const double[:] t, const double[:] speed, const double[:] p)

    @cython.locals(model=InPlaceFunction, slopes=double[:, ::1])
    cpdef tuple jacobians_at(
        self, const double[:, :] y, const double[:] t, const double[:] speed, const double[:] p, const double[:] start,
        const double[:] drift, const double[:] scale, object varied
    )
    cdef void _load(self, const double[:, :] y, const double[:] t, const double[:] speed) except *
    cdef void _start_with(self, const double[:] p) except *

    @cython.locals(rates=double[::1])
    cdef void _restore(self, const double[:] start) except *

    @cython.locals(state=Index)
    cdef void _to_logarithms(self, double[:, :] changes) except *

    @cython.locals(layout=_Layout, size=Index, row=Index, work=double[::1], others=double[:, :, ::1])
    cdef object _by_others(self, const double[:, :] slopes, const double[:] drift)

    @cython.locals(layout=_Layout, first_restoring=Index, first_log=Index, row=Index, column=Index)
    @cython.locals(values=double[:, ::1], rates=double[::1])
    cdef object _by_variables(self, const double[:, :] slopes)
    cdef void _in_scaled_time(self, double[:] out, const double[:] slopes, Index row) except *
