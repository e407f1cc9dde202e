class LineSolver: ...

class LineNewton:
    renewals: int
    evaluations: int
    failed_axis: int
    failed_line: int
