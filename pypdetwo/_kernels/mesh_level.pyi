# Nothing in it is visible from Python.
