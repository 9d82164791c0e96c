"""What every notebook's source must be like, for a reader who opens it and changes it."""

import ast

import pytest

from tbcore.publish import public
from tbcore.publish.notebook import Template
from tbcore.resources import bundled

TEMPLATES = Template.read_all(bundled("notebooks"))
each_notebook = pytest.mark.parametrize("template", TEMPLATES, ids=lambda template: template.name)


def private_uses(source):
    """The names of tbcore that some code uses, and that are not public."""
    tree, names, bound, used = ast.parse(source), public.names(), {}, []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            used += [(a.name, "") for a in node.names if a.name.startswith("tbcore.")]
            bound |= {a.asname or a.name: a.name for a in node.names if a.name == "tbcore"}
        elif isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "tbcore":
            for alias in node.names:
                if f"{node.module}.{alias.name}" in names:
                    bound[alias.asname or alias.name] = f"{node.module}.{alias.name}"
                else:
                    used.append((node.module, alias.name))
    for node in ast.walk(tree):
        match node:
            case ast.Attribute(ast.Name(name), attribute) if name in bound:
                used.append((bound[name], attribute))
            case ast.Attribute(_, attribute) if attribute == "trace" or attribute.startswith("_"):
                used.append(("", attribute))
    return sorted({f"{module}.{name}" for module, name in used if name not in names.get(module, ())})


def multiplied_strings(source):
    """The lines that make text by multiplying it, as in "s" * many."""
    products = (
        x for x in ast.walk(ast.parse(source)) if isinstance(x, ast.BinOp) and isinstance(x.op, ast.Mult)
    )
    return [
        product.lineno
        for product in products
        for side in (product.left, product.right)
        if isinstance(side, ast.JoinedStr) or (isinstance(side, ast.Constant) and isinstance(side.value, str))
    ]


def test_the_checks_notice_what_they_are_for():
    source = """
import tbcore
from tbcore.engine.trace import Trace
from tbcore.methods import surveys
from tbcore.publish.page import Page, _run
surveys.incidence_from_prevalence, surveys.np, tbcore.open_run("x").trace, "s" * 2
"""
    wrong = [".trace", "tbcore.engine.trace.Trace", "tbcore.methods.surveys.np", "tbcore.publish.page._run"]
    assert (private_uses(source), multiplied_strings(source)) == (wrong, [6])


@each_notebook
def test_it_uses_only_public_names(template):
    assert private_uses(template.source) == []


@each_notebook
def test_no_sentence_is_built_by_multiplying_strings(template):
    assert multiplied_strings(template.source) == []


@each_notebook
def test_it_takes_overrides(template):
    assert template.defaults["overrides"] == {}
    assert "overrides=overrides" in template.source
