# What a kernel function returns. -1 is kept for a Python exception.

cdef enum:
    OK = 0
    NONFINITE = 1    # NaN or infinity appeared; a smaller step may avoid it
    SINGULAR = 2     # a matrix has no inverse
    UNCONVERGED = 3  # an iteration gave up; what it left is not a result
