"""The manual's generated reference and diagram."""

from tbcore.engine.stage import Stage
from tbcore.publish import diagram, public, reference


def test_every_public_name_is_in_the_reference():
    text = "".join(reference.pages().values())
    for module, names in public.names().items():
        if module.endswith("_kernel"):
            continue
        own = public.definitions(
            public.modules((*public.CORE, *public.FOR_NOTEBOOKS)).get(module, public.PACKAGE / "api.py")
        )
        assert [name for name in names if name in own and f"{name}</b>" not in text] == [], module
    assert all(f"<b>{name}</b>" in text for name in ("Run.area", "Area.value", "Page.compare", "what_if"))


def test_the_diagram_leaves_out_the_arrows_that_others_imply():
    stages = [
        Stage("a", print, gives="x y"),
        Stage("b", print, reads="x", gives="x"),
        Stage("c", print, reads="x y"),
        Stage("d", print, reads="y"),
    ]
    assert diagram.suppliers(stages) == {"a": set(), "b": {"a"}, "c": {"a", "b"}, "d": {"a"}}
    assert diagram.direct(stages) == {"a": set(), "b": {"a"}, "c": {"b"}, "d": {"a"}}
