"""Values that a run takes from WHO's previous round, each flagged as inherited."""

from __future__ import annotations

from tbcore.engine.context import Context
from tbcore.engine.series import Mask, Series
from tbcore.flags import Flag
from tbcore.methods import aggregation, time_series


def as_the_round(ctx: Context) -> bool:
    """Whether the edition inherits all that WHO's round did, instead of only what cannot be derived."""
    return bool(ctx.edition["history.inherit"] == "round")


def previous(ctx: Context, label: str, column: str, name: str) -> Series:
    """A column of the previous round, with a percentage as a proportion."""
    label = f"{label}, as WHO's previous round published it"
    series = ctx.trace.column(label, "previous", column, interval=True)
    if column.endswith("_prct"):
        series = ctx.trace.formula(label, aggregation.rescale, value=series, factor=0.01)
    return series.flag(Flag("inherited_value", of=name), series.known)


def inherit(ctx: Context, derived: Series, column: str, name: str, areas: Mask, *, linked: bool) -> Series:
    """Under `--history inherited`, the previous round's `column` for these areas' earlier years.

    If `linked`, later years move from the inherited level as the derived series does, so that there is no
    step. An edition that inherits `as_the_round` has rules of its own.
    """
    if ctx.history != "inherited" or as_the_round(ctx):
        return derived
    trace, last = ctx.trace, ctx.edition["history.last_inherited_year"]
    earlier = previous(ctx, derived.label, column, name)
    reason = "--history inherited, and WHO's series cannot be derived from the inputs"
    joined = trace.choose(
        derived.label, [(reason, earlier, areas & (ctx.years <= last)), ("", derived, True)]
    )
    if not linked:
        return joined
    continued = trace.along_years(
        f"{derived.label}, continued from the inherited level",
        time_series.follow,
        areas=areas & earlier.known & (ctx.years == last),
        value=joined,
        guide=derived,
        start=trace.parameter("Last inherited year", "history.last_inherited_year"),
        flag=Flag("inherited_level", of=name),
    )
    return trace.choose(
        derived.label,
        [("the year follows the inherited ones", continued, ctx.years > last), ("", joined, True)],
    )
