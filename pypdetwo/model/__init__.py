"""One problem, any method. Import the names from ``pypdetwo``."""
