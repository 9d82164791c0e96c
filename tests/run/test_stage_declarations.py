"""Each stage reads and gives just what it declares, under the shipped editions taken together."""

import collections
import contextlib

import pytest

from tbcore.editions import edition_names
from tbcore.engine.context import Context, LeftOut
from tbcore.engine.executor import Executor
from tbcore.inputs.dataset import Dataset
from tbcore.publish import stored_fits
from tbcore.run.order import ORDER
from tbcore.run.pipeline import Job

pytestmark = pytest.mark.slow


class Watched(dict):
    """Notes each key, under the name that `call` gives it, in the sets `read` and `written`."""

    def __init__(self, content, call, read, written):
        super().__init__(content)
        self.call, self.read, self.written = call, read, written

    def __getitem__(self, key):
        value = super().__getitem__(key)
        if not (isinstance(value, list) and not value) and self.call(key) not in self.written:
            self.read.add(self.call(key))
        return value

    def items(self):
        return [(key, self[key]) for key in self]

    def __setitem__(self, key, value):
        self.written.add(self.call(key))
        super().__setitem__(key, value)


def watch(job, seen, monkeypatch):
    """Run the job, adding to seen[stage, "inputs" | "reads" | "writes"]."""
    inputs, read, written = set(), set(), set()
    ctx = Context(job.data, job.edition, job.history, job.seed, Executor(1))
    ctx.held = stored_fits.read()
    ctx.trace.named = Watched({}, str, read, written)
    ctx.tables = Watched({}, "{}.csv".format, read, written)
    ctx.overrides = Watched(ctx.overrides, lambda measure: "models", read, written)
    table = Dataset.__getitem__
    monkeypatch.setattr(Dataset, "__getitem__", lambda data, name: inputs.add(name) or table(data, name))
    for stage in ORDER:
        if stage.name not in job.edition["run.lacks"] + job.edition["run.skip"]:
            replaced = sum(map(len, ctx.overrides.values()))
            with contextlib.suppress(LeftOut):
                stage.run(ctx)
            if sum(map(len, ctx.overrides.values())) > replaced:
                written.add("models")
            for kind, names in (("inputs", inputs), ("reads", read), ("writes", written)):
                seen[stage.name, kind] |= names
                names.clear()
    monkeypatch.undo()


@pytest.fixture(scope="module")
def seen():
    found = collections.defaultdict(set)
    for edition in edition_names():
        # The stored fits of the transmission models are those of the default edition.
        given = {"models.supplied": True} if edition == "2025" else {"run.skip": ["india", "covid"]}
        given |= {"joint.draws": 50, "age_sex.sampler.draws": 20_000, "age_sex.sampler.nearest": 200}
        job = Job.prepare("example", edition, "inherited" if edition == "2024" else None, (), given, 1)
        watch(job, found, pytest.MonkeyPatch())
    return found


@pytest.mark.parametrize("position", range(len(ORDER)), ids=[stage.name for stage in ORDER])
def test_a_stage_does_what_it_declares(seen, position):
    stage, earlier, later = ORDER[position], ORDER[:position], ORDER[position + 1 :]
    assert set(stage.inputs.split()) == seen[stage.name, "inputs"] - {"areas", "population"}
    # A model that has replaced one measure finds that there when it replaces the next.
    own = {"models"} & set(stage.gives.split()) - set(stage.reads.split())
    assert set(stage.reads.split()) == seen[stage.name, "reads"] - {"population"} - own
    assert set(stage.reads.split()) <= {name for other in earlier for name in other.gives.split()}
    wanted = {name for other in later for name in other.reads.split()}
    written = seen[stage.name, "writes"]
    assert set(stage.gives.split()) == {name for name in written if name in wanted or name.endswith(".csv")}
