import pytest

from pypdetwo import compile_fortran


@pytest.fixture(scope="module")
def load(tmp_path_factory, gfortran):
    """Compile a text, or bytes, as a file of the given name."""

    def load(text, name="user.f", **options):
        path = tmp_path_factory.mktemp("source") / name
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return compile_fortran(path, **options)

    return load
