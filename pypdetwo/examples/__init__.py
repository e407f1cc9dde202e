"""The published problems and the gallery, written as a user would write them."""
