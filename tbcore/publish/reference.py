"""The manual's reference, written from the source of the public names so that the two cannot differ."""

from __future__ import annotations

import ast
import copy
import re
from collections.abc import Iterator
from pathlib import Path

from tbcore import safe
from tbcore.publish import public

_CORE = """# Reference: the core

The appendix's mathematics, as functions that know no files, editions or countries. Unless a function says
otherwise, rates are per 100 000 people a year, shares and ratios are plain numbers (not percentages),
durations are in years, and NaN means missing. The tests run every example.

An `Uncertain` is a mean with its sd, as numbers or arrays. Where errors are propagated to second order, the
result's mean differs a little from the equation at the inputs' means. `Flagged` is a pair: an `Uncertain`,
and a dictionary of the flags raised, each with the cells it applies to.

Unless a module or function says otherwise, these arguments mean the same everywhere:

- `incidence` (I), `notified` (N), `mortality` (M) and `prevalence` (P) are of TB, per 100 000.
- `hiv_share` (H) is the share of incident TB that is in people with HIV.
- `years` is consecutive calendar years, and a series beside it has a value for each.
- `relative_sd` is an sd as a share of the value, and `least_ratio` the least incidence over notifications.
- `name` is what the flags call the series."""
_RUNS = """# Reference: runs and pages

What a program or a notebook may import beside {doc}`the core <core>`."""
_LONGEST_VALUE = 160


def pages() -> dict[str, str]:
    """The two pages, by their path in the book."""
    others = public.modules(("api.py", "run/area.py", "run/results.py", *public.FOR_NOTEBOOKS[1:]))
    core = public.modules(public.CORE)
    return {
        "manual/core.md": _page(f"{_CORE}\n\n{_contents(core)}", core),
        "manual/reference.md": _page(_RUNS, others),
    }


def _contents(modules: dict[str, Path]) -> str:
    """A table of the modules, each with its first sentence up to any citation."""
    rows = ["| Module | Subject |", "|---|---|"]
    for module, path in modules.items():
        if public.names()[module] and not module.endswith("_kernel"):
            summary = re.split(r" \(|\.\s", ast.get_docstring(public.parsed(path)) or "")[0].rstrip(".")
            rows.append(f"| [{_text(module.removeprefix('tbcore.'))}](#{module}) | {_text(summary)} |")
    return "\n".join(rows)


def _page(opening: str, modules: dict[str, Path]) -> str:
    names, blocks = public.names(), [opening]
    for module, path in modules.items():
        at_top = module == "tbcore.api" or module.startswith("tbcore.run.")
        wanted = names.get("tbcore" if at_top else module, ())
        entries = [
            text
            for name, node in public.definitions(path).items()
            if name in wanted
            for text in _entry(name, node, path)
        ]
        if entries and not module.startswith("tbcore.run."):
            blocks += [
                f"({module})=\n## `{'tbcore' if at_top else module}`",
                _prose(ast.get_docstring(public.parsed(path))),
            ]
        blocks += [] if module.endswith("_kernel") else entries
    return "\n\n".join(filter(None, blocks)) + "\n"


def _entry(name: str, node: ast.stmt, path: Path) -> Iterator[str]:
    if isinstance(node, ast.FunctionDef):
        yield _described(_signature(name, node), ast.get_docstring(node))
    elif isinstance(node, ast.ClassDef):
        declared = (ast.unparse(part) for part in node.body if isinstance(part, ast.AnnAssign))
        fields = [field for field in declared if "ClassVar" not in field]
        methods = [part for part in node.body if isinstance(part, ast.FunctionDef)]
        made = next((_signature(name, part) for part in methods if part.name == "__init__"), None)
        notes = [
            f"`{ast.unparse(part.target)}`: {text}"
            for part in node.body
            if isinstance(part, ast.AnnAssign) and (text := _note(part, node.body))
        ]
        about = "\n\n".join(filter(None, [ast.get_docstring(node), *notes]))
        yield _described(f"class {made or name + '(' + ', '.join(fields) + ')'}", about)
        for part in methods:
            if not part.name.startswith("_"):
                yield _described(_signature(f"{name}.{part.name}", part), ast.get_docstring(part))
    else:
        yield _described(_with_value(name, node), _note(node, public.parsed(path).body))


def _with_value(name: str, node: ast.stmt) -> str:
    """A constant or a type with its definition, if that is short and its own."""
    match node:
        case ast.Assign([ast.Name()], value) | ast.AnnAssign(value=ast.expr() as value):
            if len(text := ast.unparse(value)) <= _LONGEST_VALUE:
                return f"{name} = {text}"
    return name


def _note(node: ast.stmt, body: list[ast.stmt]) -> str:
    """The text that follows a constant or a field."""
    match body[body.index(node) + 1 :]:
        case [ast.Expr(ast.Constant(str(text))), *_]:
            return " ".join(text.split())
    return ""


def _signature(name: str, function: ast.FunctionDef) -> str:
    arguments = copy.deepcopy(function.args)
    for listed in (arguments.posonlyargs, arguments.args):
        listed[:] = [argument for argument in listed if argument.arg not in ("self", "cls")]
    is_property = any("property" in ast.unparse(decorator) for decorator in function.decorator_list)
    returns = ast.unparse(function.returns) if function.returns else "None"
    called = name if is_property else f"{name}({ast.unparse(arguments)})"
    return called if returns == "None" else f"{called} → {returns}"


def _described(signature: str, docstring: str | None) -> str:
    start, *rest = re.split(r"(?=\(| →| =)", signature, maxsplit=1)
    head = f'<p class="signature"><code><b>{safe.html(start)}</b>{safe.html("".join(rest))}</code></p>'
    return f"{head}\n\n{_prose(docstring)}".strip()


def _prose(docstring: str | None) -> str:
    """Paragraphs as text, "Args:" as a list, and examples and aligned lines as they are."""
    blocks = []
    for paragraph in (docstring or "").split("\n\n"):
        heading, _, rest = paragraph.partition("\n")
        if paragraph.lstrip().startswith(">>>"):
            blocks.append(f"```pycon\n{paragraph}\n```")
        elif heading in ("Args:", "Returns:") and rest:
            items = re.split(r"\n(?= {4}\S)", rest) if heading == "Args:" else [f"Returns: {rest}"]
            blocks.append("\n".join(f"- {_text(re.sub(r'^ +([^:]+):', _as_code, item))}" for item in items))
        elif re.search(r"\S {3}|^ {4}", paragraph, flags=re.MULTILINE):
            blocks.append(f"```text\n{paragraph}\n```")
        elif paragraph.startswith("Equation:"):
            blocks.append(f"> {_text(paragraph.removeprefix('Equation:'))}")
        else:
            blocks.append(_text(paragraph))
    return "\n\n".join(blocks)


def _as_code(names: re.Match[str]) -> str:
    return f"`{names[1]}`:"


def _text(paragraph: str) -> str:
    """Only backticks are markup."""
    parts = re.split(r"( ?`[^`]+` ?)", " ".join(paragraph.split()))
    parts[::2] = map(safe.myst, parts[::2])
    return "".join(parts)
