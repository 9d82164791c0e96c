import os
from contextlib import suppress
from pathlib import Path

import nbformat
import papermill
import psutil
import pytest

from tbcore.errors import InputError
from tbcore.publish import baselines, kernel
from tbcore.publish.notebook import Template

pytestmark = pytest.mark.slow

SMALL = Path(__file__).parent / "small_book" / "notebooks"


def notebook(*cells, parameters='iso3 = ""'):
    return Template("trial", "\n\n# %%\n".join([f'# %% tags=["parameters"]\n{parameters}', *cells]))


def outputs(executed):
    return [cell.outputs for cell in executed.cells if cell.cell_type == "code"]


def printed(executed):
    return "".join(output.text for cell in outputs(executed) for output in cell)


def test_warm_outputs_equal_those_of_stock_papermill_on_new_kernels_in_any_order(closed_form_run, tmp_path):
    run = {"run_dir": str(closed_form_run.folder)}
    probe = notebook(
        "import os, warnings, matplotlib, numpy, pandas\n"
        "print('left_over' in globals(), numpy.array([1 / 3]), pandas.Series([1 / 3]), os.getcwd())\n"
        "print(matplotlib.rcParams['font.size'], ('ignore', None, Warning, None, 0) in warnings.filters)",
        "left_over = 1\nnumpy.set_printoptions(precision=1)\npandas.set_option('display.precision', 1)\n"
        "matplotlib.rcParams['font.size'] = 30\nwarnings.simplefilter('ignore')\nos.chdir('..')",
    )
    cases = [
        (probe, {"iso3": "XAA"}),
        (Template.read(SMALL / "index.py"), run),
        (Template.read(SMALL / "country.py"), {**run, "iso3": "XAB", "year": 2010}),
    ]
    fresh = [
        outputs(papermill.execute_notebook(t.notebook(), None, given, cwd=tmp_path, progress_bar=False))
        for t, given in cases
    ]
    kernel.execute(cases[2][0], {**run, "iso3": "XAC", "year": 2020}, tmp_path)
    for position in (0, 1, 2, 2, 1, 0, 0):
        assert outputs(kernel.execute(*cases[position], tmp_path)) == fresh[position]


def test_the_kernel_is_reused_talks_over_ipc_and_has_one_blas_thread(tmp_path):
    probe = notebook(
        "import os\nprint(os.getpid(), get_ipython().kernel.parent.transport, os.environ['OMP_NUM_THREADS'])"
    )
    first, second = (printed(kernel.execute(probe, {"iso3": ""}, tmp_path)).split() for _ in range(2))
    assert first == second
    assert first[1:] == ["ipc" if os.name == "posix" else "tcp", "1"]


@pytest.mark.parametrize("cell", ["1", "1 / 0"])
def test_the_kernel_leaves_the_folder_however_the_notebook_ends(cell, tmp_path):
    """Windows could not rename it otherwise."""
    process = psutil.Process(
        int(printed(kernel.execute(notebook("import os; print(os.getpid())"), {}, tmp_path)))
    )
    with suppress(kernel.NotebookFailed):
        kernel.execute(notebook(cell), {}, tmp_path)
    assert not Path(process.cwd()).is_relative_to(tmp_path)


def test_two_executions_give_the_same_valid_file(tmp_path):
    first, second = (
        kernel.serialise(kernel.execute(notebook("iso3"), {"iso3": "A"}, tmp_path)) for _ in range(2)
    )
    assert first == second
    nbformat.validate(nbformat.reads(first.decode(), 4))


@pytest.mark.parametrize("code", ["NA", "NO", "001", "2024-01-01", "a\"b'\\\n{x}$(y) é"])
def test_a_parameter_arrives_as_the_text_it_was(code, tmp_path):
    assert printed(kernel.execute(notebook("print(ascii(iso3))"), {"iso3": code}, tmp_path)) == f"{code!a}\n"


@pytest.mark.parametrize(
    ("given", "cause"),
    [({"iso": "A"}, "no parameter 'iso'; did you mean iso3"), ({"iso3": 1}, "of type str")],
)
def test_an_unknown_or_mistyped_parameter_is_refused(given, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        kernel.execute(notebook(), given, tmp_path)


def test_a_notebook_needs_exactly_one_parameters_cell():
    with pytest.raises(InputError, match="not 0"):
        Template("trial", "# %%\nx = 1").check({"x": 1})
    for template in baselines.templates():
        assert template.defaults["run_dir"] == ""


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("1 / 0", r"cell 3 \(`1 / 0`\): ZeroDivisionError"),
        ("import numpy; x = numpy.log(0)", "cell 3 .* gave a warning: .*divide by zero"),
        ("raise SystemExit(0)", "cell 3 .*SystemExit"),
    ],
)
def test_an_error_or_warning_names_its_cell(cell, message, tmp_path):
    for _ in range(2):  # Python shows a warning only once, unless the kernel is made to forget it.
        with pytest.raises(kernel.NotebookFailed, match=message):
            kernel.execute(notebook("x = 1", cell), {"iso3": ""}, tmp_path)


def test_a_dead_kernel_is_replaced_once_and_then_reported(tmp_path):
    once = notebook(
        "import os\nif not os.path.exists('died'):\n    os.mkdir('died')\n    os._exit(1)\nprint(7)"
    )
    assert printed(kernel.execute(once, {"iso3": ""}, tmp_path)) == "7\n"
    with pytest.raises(kernel.NotebookFailed, match=r"cell 2 .*the kernel died"):
        kernel.execute(notebook("import os; os._exit(1)"), {"iso3": ""}, tmp_path)
