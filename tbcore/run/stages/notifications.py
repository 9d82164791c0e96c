"""Population, and the notification rate in every year."""

from tbcore.run.context import Context
from tbcore.run.stages.common import as_rate, filled, having, without_discarded


def run(ctx: Context) -> None:
    trace = ctx.trace
    trace["population"] = trace.column("Population", "population", "e_pop_num")
    trace["notified_count"] = trace.column("New and relapse cases notified", "notifications", "c_newinc")
    trace["reported"] = as_rate(ctx, "Notification rate as reported", trace["notified_count"])
    kept = without_discarded(ctx, trace["reported"], "notifications.discard")
    trace["notified"] = filled(ctx, "Notification rate", kept, "notifications")
    for iso3 in ctx.areas.index[~having(trace["notified"])[:, 0]]:
        ctx.warn("No notifications in any year, so incidence cannot be estimated", iso3)
