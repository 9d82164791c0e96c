"""The core's docstrings, of which the manual's reference is made: none is missing, and the examples hold."""

import ast
import doctest
import importlib

import pytest

from tbcore.publish import public

CORE = public.modules(public.CORE)
WITH_EXAMPLES = [name for name in CORE if public.names()[name] and not name.endswith("_kernel")]


@pytest.mark.parametrize("name", [*WITH_EXAMPLES, "tbcore.run.area"])
def test_a_module_has_an_example_that_runs_as_pasted(name):
    runner, report = doctest.DocTestRunner(verbose=False), []
    # Without the module's own names, an example must import all that it uses.
    for example in doctest.DocTestFinder().find(importlib.import_module(name), globs={}):
        runner.run(example, out=report.append)
    assert runner.tries > 0, "no example"
    assert runner.failures == 0, "".join(report)


def undocumented(parent, prefix):
    for node in parent.body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_"):
            if not ast.get_docstring(node):
                yield f"{prefix}.{node.name}"
            if isinstance(node, ast.ClassDef):
                yield from undocumented(node, f"{prefix}.{node.name}")


def test_every_public_function_class_and_method_has_a_docstring():
    assert [name for module, path in CORE.items() for name in undocumented(public.parsed(path), module)] == []
