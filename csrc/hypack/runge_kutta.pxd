# What the Runge-Kutta stepper can use beyond a plain System.

from pypdetwo._kernels.system cimport System

# The evaluations of one step from t to t + h, in the order in which they are made.
cdef enum:
    EULER_STAGE   # at t + h, on a value of first order
    MIDDLE_STAGE  # at t + h/2, on a value of second order
    NEW_STATE     # at t + h, on the new solution


cdef class StagedSystem(System):
    # A system whose boundary data must match the accuracy of each stage, and so depend on the whole step.
    # Both return OK, NONFINITE for what a smaller step may avoid, or another status to end the run.
    cdef int begin_step(self, double start, double middle, double end) except -1 nogil
    cdef int stage_rhs(self, int stage, double t, double* y, double* ydot) except -1 nogil
