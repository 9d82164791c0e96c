"""A run in a few lines, for the terminal."""

from tbcore import safe
from tbcore.engine.context import WORLD
from tbcore.flags import in_row, severe
from tbcore.review.plausibility import review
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
    lines += _severe_flags(run, world["year"])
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


def _severe_flags(run: Run, year: int) -> list[str]:
    """How many areas have a severe flag, and those of the areas with most cases."""
    rows = run.burden[run.burden["year"] == year].sort_values("e_inc_num", ascending=False, kind="stable")
    flags = {row["iso3"]: in_row(row) for row in rows.to_dict("records")}
    worst = {iso3: found for iso3, own in flags.items() if (found := severe(own))}
    lesser = sum(map(bool, flags.values())) - len(worst)
    lines = [f"  Areas with a severe flag: {len(worst)}; with lesser flags only: {lesser}"]
    return lines + [f"    {iso3}: {safe.line('; '.join(own))}" for iso3, own in list(worst.items())[:3]]


def _rounded(count: float) -> str:
    return f"{float(f'{count:.3g}'):,.0f}".replace(",", " ")
