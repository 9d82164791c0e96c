"""Population, and the notification rate in every year."""

from tbcore.engine import edits
from tbcore.engine.context import Context
from tbcore.engine.stage import Stage
from tbcore.engine.steps import as_rate, filled, having, without_discarded
from tbcore.flag_catalogue import NOTIFICATIONS
from tbcore.methods import kalman

LABEL = "Notification rate"


def run(ctx: Context) -> None:
    trace = ctx.trace
    trace["population"] = trace.column("Population", "population", "e_pop_num")
    trace["notified_count"] = trace.column("New and relapse cases notified", "notifications", "c_newinc")
    trace["reported"] = as_rate(ctx, f"{LABEL} as reported", trace["notified_count"])
    kept = without_discarded(ctx, trace["reported"], "notifications.discard")
    series = interpolated = filled(ctx, LABEL, kept, NOTIFICATIONS)
    if ctx.edition["notifications.fill"] == "kalman":
        smoothed = trace.along_years(
            f"{LABEL}, filled",
            kalman.fill_series,
            areas=having(kept) & ~kept.known,
            observed=kept,
            population=trace["population"],
            name=NOTIFICATIONS,
        )
        series = trace.choose(LABEL, [("", kept, True), ("the year has no report", smoothed, True)])
    gaps = trace.choose(LABEL, [("", series, ~kept.known)])
    edited = edits.apply(ctx, "notified", gaps, {"interpolated": lambda: interpolated})
    if edited is not gaps:
        series = trace.choose(LABEL, [("", kept, True), ("the year has no report", edited, True)])
    trace["notified"] = series
    for iso3 in ctx.areas.index[~having(series)[:, 0]]:
        ctx.warn("No notifications in any year, so incidence cannot be estimated", iso3)


STAGE = Stage(
    "notifications", run, inputs="notifications", gives="notified notified_count reported", required=True
)
