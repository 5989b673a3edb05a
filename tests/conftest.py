import pytest

from fastgft import graphs


@pytest.fixture
def read(tmp_path):
    def read(content, name="graph.txt", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return graphs.read(tmp_path / name, **options)

    return read
