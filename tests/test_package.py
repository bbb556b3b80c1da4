import ast
from pathlib import Path

import bsjax as bs


def test_type_checkers_see_every_public_name():
    stub = ast.parse(Path(bs.__file__).with_suffix(".pyi").read_text())
    names = {alias.name for node in stub.body for alias in getattr(node, "names", ())}
    assert names == {*bs.__all__, "datasets", "plot", "testing", "__version__"}


def test_every_public_name_loads_and_is_documented():
    assert [name for name in bs.__all__ if not getattr(bs, name).__doc__] == []
