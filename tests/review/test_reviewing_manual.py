"""The output that the manual quotes is what the tools print."""

import re

import tbcore
from tbcore.resources import bundled


def test_every_quoted_line_is_printed(closed_form_run, closed_form):
    new = closed_form_run
    printed = [
        tbcore.plausibility(new).report(everything=True),
        tbcore.explain(new, "al marsa", 2019),
        tbcore.explain(new, "XAE", 2019, "e_mort_100k"),
        tbcore.compare(tbcore.estimate(edition="2024", overrides=closed_form), new),
    ]
    manual = bundled("book", "manual", "reviewing.md").read_text(encoding="utf-8")
    for quoted, output in zip(re.findall(r"```console\n(.*?)```", manual, re.S), printed, strict=True):
        lines = [line.split() for line in str(output).splitlines()]
        for line in quoted.splitlines():
            assert line.startswith(("$ ", "...")) or line.split() in lines, f"{line}\nis not in\n{output}"
