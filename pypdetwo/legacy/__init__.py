"""One thin module per original package. Import the names from ``pypdetwo``."""
