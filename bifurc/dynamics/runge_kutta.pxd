cimport cython

from bifurc.dynamics.tracing.native cimport NativeFunction

cdef Py_ssize_t STAGES, PACE_CHECK
cdef double FIRST_EXPLICIT_STEP, EXPLICIT_SAFETY, EXPLICIT_SHRINKAGE, EXPLICIT_GROWTH


@cython.final
cdef class DormandPrince:
    cdef NativeFunction _function
    cdef Py_ssize_t _size, _most_steps
    cdef readonly Py_ssize_t taken, tried
    cdef double[::1] _y, _steps, _times, _errors
    cdef double[:, ::1] _slopes, _weights

    @cython.locals(s=double, step=double, ratio=double, due=Py_ssize_t)
    cpdef bint solve(
        self, const double[:] y, const double[:] p, const double[:] relative, const double[:] absolute, double[:, :] samples
    )

    @cython.locals(s=double, half=double, due=Py_ssize_t, number=Py_ssize_t)
    cpdef void repeat(self, const double[:] y, const double[:] p, double[:, :] samples)

    @cython.locals(state=Py_ssize_t)
    cdef void _start(self, const double[:] y, const double[:] p) except *

    @cython.locals(stage=Py_ssize_t, state=Py_ssize_t, earlier=Py_ssize_t, size=Py_ssize_t, change=double)
    cdef void _try(self, double s, double step) except *

    @cython.locals(stage=Py_ssize_t, state=Py_ssize_t, error=double, ratio=double)
    cdef double _error_ratio(self, double step, const double[:] relative, const double[:] absolute)

    @cython.locals(state=Py_ssize_t, last=Py_ssize_t, share=double, chord=double, leaving=double, arriving=double)
    cdef Py_ssize_t _accept(self, double s, double step, double[:, :] samples, Py_ssize_t due)
