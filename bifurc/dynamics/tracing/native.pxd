cimport cython
from cpython.exc cimport PyErr_CheckSignals

ctypedef void (*Routine)(double *results, const double *inputs, void *data) noexcept

cdef Py_ssize_t EVALUATIONS_PER_SIGNAL_CHECK


@cython.final
cdef class NativeProgram:
    cdef object _owners
    cdef NativeProgram following
    cdef Py_ssize_t _of_parameters
    cdef size_t[::1] _routines, _data
    cdef Py_ssize_t[::1] _needed, _first_needed, _first_atoms, _places
    cdef Py_ssize_t[:, ::1] _factors
    cdef double[::1] _coefficients, _arguments

    @cython.locals(chunk=Py_ssize_t, count=Py_ssize_t, place=Py_ssize_t, term=Py_ssize_t, product=double)
    @cython.locals(target=Py_ssize_t, total=double, changed=bint)
    @cython.locals(arguments=cython.p_double, routine=Routine)
    cdef void run(self, double *numbers) noexcept


@cython.final
cdef class NativeFunction:
    cdef readonly Py_ssize_t states, parameters, size
    cdef Py_ssize_t _last_sum, _unheard
    cdef NativeProgram _first
    cdef double[::1] inputs, results

    @cython.locals(program=NativeProgram, place=Py_ssize_t)
    cdef int evaluate(self) except -1

    cdef object _at_one(self, const double[:] x, const double[:] p, double t)
    cdef void into(self, double[:] out, const double[:] x, const double[:] p, double t) except *
    cdef object _at_many(self, const double[:, :] x, const double[:, :] p, const double[:] t)

    @cython.locals(place=Py_ssize_t, point=Py_ssize_t, row=Py_ssize_t, count=Py_ssize_t)
    cdef void into_columns(self, double[:, :] out, const double[:, :] x, const double[:, :] p, const double[:] t) except *
