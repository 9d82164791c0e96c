"""A run in a few lines, for the terminal."""

from tbcore import safe
from tbcore.review.plausibility import review
from tbcore.run.context import WORLD
from tbcore.run.results import Run

_HEADLINES = {
    "e_inc_num": "Incident cases",
    "e_mort_exc_tbhiv_num": "Deaths without HIV",
    "e_mort_tbhiv_num": "Deaths with HIV",
}


def summary(run: Run) -> str:
    """What was run, the totals of the last year, and what a reader should not miss."""
    manifest = run.manifest
    groups = run.table("burden_groups")
    world = groups[groups["group"] == WORLD].iloc[-1]
    data = f"{manifest['data']} (simulated)" if manifest["simulated"] else manifest["data"]
    lines = [
        f"{data}, {run.edition.title}, {manifest['history']} history: "
        f"{world['areas']} areas in {world['year']}"
    ]
    for column, label in _HEADLINES.items():
        best, lo, hi = (world[f"{column}{end}"] for end in ("", "_lo", "_hi"))
        figures = f"{_rounded(best)} ({_rounded(lo)} to {_rounded(hi)})" if best >= 0 else "not estimated"
        lines.append(f"  {label:<19} {figures}")
    if world["flags"]:
        lines.append(f"  Flags: {world['flags']}")
    # The flaws in WHO's pinned files are the same in every run, so they are left to the manifest.
    of_who = tuple(file["name"] for file in run.data.files if file["origin"] == "who")
    lines += [safe.line(note) for note in run.data.notes if not note.startswith(of_who) or "checksum" in note]
    lines += [f"Left out, {stage}: {reason}" for stage, reason in run.left_out.items()]
    lines.append(review(run).headline)
    if manifest["warnings"]:
        lines.append(
            f"Warnings: {len(manifest['warnings'])}, listed in results/manifest.json and on the audit page"
        )
    return "\n".join(lines)


def _rounded(count: float) -> str:
    return f"{float(f'{count:.3g}'):,.0f}".replace(",", " ")
