cimport cython

from bifurc.dynamics.tracing.native cimport NativeFunction

cdef Py_ssize_t FIRST_COEFFICIENT, LAST_STEP_PLACE, NEXT_STEP_PLACE


@cython.final
cdef class NativeRates:
    cdef NativeFunction _function
    cdef object _otherwise, _array
    cdef double[::1] _p, _values

    @cython.locals(function=NativeFunction, states=double[:], place=Py_ssize_t, value=double)
    cpdef object at(self, double t, object x)


@cython.final
cdef class NativeLevels:
    cdef list _conditions
    cdef double[::1] _p, _shares, _work, _states

    @cython.locals(function=NativeFunction, step=double, rescale=double, time=double, offset=double, levels=list)
    @cython.locals(size=Py_ssize_t, sample=Py_ssize_t, place=Py_ssize_t, power=Py_ssize_t, first=Py_ssize_t)
    @cython.locals(index=Py_ssize_t)
    cpdef list over(self, double before, double t, Py_ssize_t order, Py_ssize_t next_order)


@cython.locals(place=Py_ssize_t)
cdef void _evaluate_at(NativeFunction function, double[::1] p, double t) except *
