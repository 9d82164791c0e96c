"""What a stage reads and writes."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import cache, cached_property
from importlib import metadata
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from tbcore.editions import Edition
from tbcore.engine.cache import Cache, Tables, code_digest, digest, modules_of
from tbcore.engine.executor import Executor
from tbcore.engine.fits import Fits
from tbcore.engine.series import Mask, Series
from tbcore.engine.trace import Trace
from tbcore.inputs.area_codes import WORLD
from tbcore.inputs.dataset import Dataset
from tbcore.methods.aggregation import total
from tbcore.uncertainty import MISSING, Uncertain

MEASURES = ("inc", "inc_tbhiv", "mort_exc_tbhiv", "mort_tbhiv")
"""The four rates per 100 000 from which the rest of burden.csv follows."""
SUPPLIED = "supplied_model"
"""The method of a value that comes from the table model_results."""
_FITTING = ("numpy", "scipy", "numba", "nutpie")


class Asked(NamedTuple):
    """A fit's key in the cache, and its arguments."""

    key: str
    arguments: Mapping[str, Any]


class LeftOut(Exception):
    """Raised by a stage that has no data to work on. The run goes on, and the book gives the reason."""


class Context:
    """The inputs of a run and all that its stages have produced so far."""

    def __init__(
        self,
        data: Dataset,
        edition: Edition,
        history: str,
        seed: int,
        executor: Executor,
        use_cache: bool = True,
    ) -> None:
        self.data, self.edition, self.history, self.seed = data, edition, history, seed
        self.executor, self.use_cache = executor, use_cache
        self.trace = Trace(data, edition)
        self.grid = self.trace.grid
        self.years = self.grid.years
        self.areas = data["areas"].set_index("iso3").loc[list(self.grid.areas)]
        """The table of areas, indexed by iso3 in the order of the grid's rows."""
        self.tables: dict[str, pd.DataFrame] = {}
        """Each becomes results/NAME.csv."""
        self.details: dict[str, pd.DataFrame] = {}
        """Each becomes results/detail/NAME.csv. A country page sees only those with an iso3 column."""
        self.diagnostics: dict[str, Any] = {}
        """What the fits report of themselves, for the manifest."""
        self.fitted: dict[tuple[str, str], Tables] = {}
        """What `fits` has given."""
        self.asked: dict[tuple[str, str], Asked] = {}
        """What it was asked for."""
        self.held: Fits = {}
        """Another run's fits, which `fits` gives in place of new ones, whatever their arguments."""
        self._begun: dict[str, Future[Any]] = {}
        self.warnings: list[dict[str, str | None]] = []
        self.overrides: dict[str, list[tuple[str, Series]]] = {measure: [] for measure in (*MEASURES, "mort")}
        self.methods: dict[str, pd.Series] = {}
        """Each area's method for "inc" and for "mort", before any transmission model."""

    @cached_property
    def groups(self) -> dict[str, Mask]:
        """The rows of each region, and of the world."""
        regions = self.areas["g_whoregion"]
        members = {str(r): (regions == r).to_numpy(dtype=bool) for r in sorted(regions.dropna().unique())}
        return {**members, WORLD: np.ones(len(regions), dtype=bool)}

    def totals(self, counts: Uncertain, among: ArrayLike = True) -> Uncertain:
        """Sums of area x year counts, in the cells `among`, over each of `groups`: a group x year array."""
        counts = counts.where(among, MISSING)
        sums = [total(counts[members]) for members in self.groups.values()]
        return Uncertain([x.mean for x in sums], [x.sd for x in sums])

    def group_frame(self, columns: Mapping[str, Any]) -> pd.DataFrame:
        """Group x year arrays as a `*_groups` table."""
        keys = {
            "group": np.repeat(list(self.groups), len(self.years)),
            "year": np.tile(self.years, len(self.groups)),
        }
        return pd.DataFrame({**keys, **{name: np.ravel(cells) for name, cells in columns.items()}})

    def unrecorded(self) -> Context:
        """A twin whose details and warnings are thrown away, for `Stage.begin`."""
        twin = copy.copy(self)
        twin.details, twin.warnings = {}, []
        return twin

    def warn(self, text: str, iso3: str | None = None) -> None:
        """Record a warning for the manifest, the audit page and the area's own page."""
        warning = {"iso3": iso3, "text": text}
        if warning not in self.warnings:
            self.warnings.append(warning)

    def override(self, measure: str, series: Series, method: str) -> None:
        """Replace one of `MEASURES`, or "mort", wherever the series has a value. The latest override wins."""
        self.overrides[measure].insert(0, (method, series))

    def overridden(self, measure: str, method: str | None = None) -> Mask:
        """The cells of a measure that any model replaces, or this one."""
        known = [series.known for name, series in self.overrides[measure] if method in (None, name)]
        return np.asarray(np.any([np.zeros_like(self.grid.exists), *known], axis=0))

    @cached_property
    def lost(self) -> Mask:
        """The cells of areas that have left the totals, without others taking their place."""
        return self.grid.ended & self.areas["succeeded_by"].isna().to_numpy()[:, None]

    def seed_for(self, stage: str, label: str) -> int:
        """A seed that depends on the run's seed, the stage and the area, and not on order or worker count."""
        return int(digest(self.seed, stage, label)[:8], 16) >> 1

    def fits(
        self,
        stage: str,
        function: Callable[..., Tables],
        tasks: Mapping[str, Mapping[str, Any]],
    ) -> dict[str, Tables]:
        """Call `function(seed=..., **arguments)` for each labelled task not in the cache, in parallel.

        The key is the arguments, the seed, the numerical libraries' versions, and the source of the
        function, of its arguments' classes, and of all that these import. Each result is stored as it
        arrives, so an interrupted run resumes.
        """
        asked = self._ask(stage, function, tasks)
        self.asked |= {(stage, label): fit for label, fit in asked.items()}
        found = {label: self._stored(stage, label, fit.key) for label, fit in asked.items()}
        results = {label: tables for label, tables in found.items() if tables is not None}
        missing = {label: fit.arguments for label, fit in asked.items() if label not in results}
        begun = {label: self._begun.pop(asked[label].key, None) for label in missing}
        for label, tables in self.executor.map(function, missing, stage, begun=begun):
            results[label] = Cache("fits").put(asked[label].key, tables)
        self.fitted |= {(stage, label): results[label] for label in tasks}
        return {label: dict(results[label]) for label in tasks}

    def begin_fits(
        self, stage: str, function: Callable[..., Tables], tasks: Mapping[str, Mapping[str, Any]]
    ) -> None:
        """Set workers to the tasks that `fits` will be given later, and go on meanwhile."""
        for label, fit in self._ask(stage, function, tasks).items():
            if self._stored(stage, label, fit.key) is None:
                self._begun[fit.key] = self.executor.begin(function, fit.arguments)

    def _ask(
        self, stage: str, function: Callable[..., Tables], tasks: Mapping[str, Mapping[str, Any]]
    ) -> dict[str, Asked]:
        asked = {}
        for label, given in tasks.items():
            arguments = {**given, "seed": self.seed_for(stage, label)}
            source = code_digest(function.__module__, *sorted(modules_of(arguments)))
            asked[label] = Asked(digest(function.__qualname__, source, _versions(), arguments), arguments)
        return asked

    def _stored(self, stage: str, label: str, key: str) -> Tables | None:
        if (stage, label) in self.held:
            return self.held[stage, label]
        return Cache("fits").get(key) if self.use_cache else None


@cache
def _versions() -> list[str]:
    return [metadata.version(name) for name in _FITTING]
