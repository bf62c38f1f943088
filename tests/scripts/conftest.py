import pytest


@pytest.fixture(autouse=True)
def r_where_needed(request):
    if ".R" in request.node.name or "_in_r" in request.node.name:
        request.getfixturevalue("rscript")
