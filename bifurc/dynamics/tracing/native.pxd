cimport cython
from cpython.exc cimport PyErr_CheckSignals

ctypedef void (*Routine)(double *results, const double *inputs, void *data) noexcept


@cython.final
cdef class NativeProgram:
    cdef object _owners
    cdef size_t[::1] _routines, _data
    cdef Py_ssize_t[::1] _needed, _first_needed, _first_atom, _rows
    cdef Py_ssize_t[:, ::1] _factors
    cdef double[::1] _coefficients, _arguments, _atoms

    @cython.locals(chunk=Py_ssize_t, first=Py_ssize_t, place=Py_ssize_t, term=Py_ssize_t, factor=Py_ssize_t)
    @cython.locals(product=double)
    cdef void add_to(self, double *results, double *inputs) except *


@cython.final
cdef class NativeFunction:
    cdef readonly Py_ssize_t states, parameters, size
    cdef list _hidden, _outputs
    cdef double[::1] inputs, results

    @cython.locals(program=NativeProgram, place=Py_ssize_t)
    cdef void evaluate(self) except *

    cdef object _at_one(self, const double[:] x, const double[:] p, double t)
    cdef void into(self, double[:] out, const double[:] x, const double[:] p, double t) except *

    @cython.locals(place=Py_ssize_t, point=Py_ssize_t, row=Py_ssize_t, count=Py_ssize_t, values=double[:, ::1])
    cdef object _at_many(self, const double[:, :] x, const double[:, :] p, const double[:] t)
