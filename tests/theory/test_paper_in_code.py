import doctest
import importlib
import pkgutil
import re
from pathlib import Path

import pytest

import hor_phy

PACKAGE = Path(hor_phy.__file__).parent
MODEL_PAGE = (Path(__file__).parents[2] / "docs" / "model.md").read_text(encoding="utf-8")
TABLE = MODEL_PAGE.partition("## From each result to its function")[2].partition("\n## ")[0]
WITH_EXAMPLES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in sorted(PACKAGE.rglob("*.py"))
    if "    >>> " in path.read_text(encoding="utf-8")
]


def test_the_models_table_names_functions_that_give_their_source():
    names = re.findall(r"`(\w+\.[\w.]+)`", TABLE)
    assert len(names) > 20
    for name in names:
        docstring = pkgutil.resolve_name(f"hor_phy.{name}").__doc__
        assert re.search(r"(Theorem|Lemma|Corollary|equations?) \d|Section [IV]+|Pinsker", docstring), name


def test_the_table_has_every_theorem_and_lemma():
    for result in ("Theorem 1", "Theorem 2", "Theorem 3", "Theorems 4 and 5", "Lemma 1", "Lemmas 2 and 3"):
        assert result in TABLE


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_the_examples_in_docstrings_hold(module):
    failed, attempted = doctest.testmod(importlib.import_module(module))
    assert attempted > failed == 0
