"""Papermill on a Jupyter kernel that stays warm from one notebook to the next."""

from __future__ import annotations

import ast
import atexit
import json
import os
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import zmq
from jupyter_client.kernelspec import KernelSpec
from jupyter_client.manager import AsyncKernelManager
from jupyter_core.utils import ensure_event_loop, run_sync
from nbclient.exceptions import DeadKernelError
from nbformat import NotebookNode, from_dict
from nbformat.v4 import new_notebook
from nbformat.v4.rwbase import split_lines
from papermill.clientwrap import PapermillNotebookClient
from papermill.engines import NotebookExecutionManager
from papermill.parameterize import parameterize_notebook

from tbcore.engine.executor.local import ONE_THREAD, kill_descendants
from tbcore.errors import ComputationError
from tbcore.publish import listing
from tbcore.publish.notebook import KERNELSPEC, Template

_OPTIONS = (
    "--HistoryManager.enabled=False",
    "--InteractiveShell.cache_size=0",  # With an output cache, each reset collects all garbage.
    "--InteractiveShell.colors=nocolor",
    "--InteractiveShell.xmode=Plain",
    "--IPCompleter.use_jedi=False",
)
_START_SECONDS = 300
_START_ATTEMPTS = 3
_LONGEST_SOCKET_FOLDER = 60
"""The whole path of a socket may have about a hundred bytes."""


class NotebookFailed(ComputationError):
    """A cell raised an error or a warning, or its kernel died."""


class _ThisPython(AsyncKernelManager):
    """Starts the running interpreter, so that no kernel has to be registered."""

    @property
    def kernel_spec(self) -> KernelSpec:
        # Not ipykernel_launcher, which drops the working directory from the path even if tbcore is there.
        command = [sys.executable, "-P", "-m", "ipykernel", "-f", "{connection_file}", *_OPTIONS]
        return KernelSpec(argv=command, language="python")


class _Client(PapermillNotebookClient):
    def output(
        self, outs: list[NotebookNode], msg: dict[str, Any], display_id: str | None, cell_index: int
    ) -> Any:
        """Take a plain display as it comes: checking it against the schema is a third of the work."""
        if msg["msg_type"] != "display_data" or display_id or self.clear_before_next_output:
            return super().output(outs, msg, display_id, cell_index)
        content = {name: msg["content"][name] for name in ("data", "metadata")}
        outs.append(from_dict({"output_type": "display_data", **content}))
        return outs[-1]

    def ask(self, call: str) -> Any:
        """The result of a call in `namespace`. A kernel aborts what arrives just after a cell's error."""
        asked = {"it": f"repr(__import__('tbcore.publish.namespace').publish.namespace.{call})"}
        reply: dict[str, Any] = {"status": "aborted"}
        while reply["status"] == "aborted":
            sent = self.kc.execute("", silent=True, allow_stdin=False, user_expressions=asked)
            reply = self.wait_for_reply(sent)["content"]
        if (reply := reply.get("user_expressions", {}).get("it", reply))["status"] != "ok":
            raise NotebookFailed(f"before its first cell: {reply.get('ename')}: {reply.get('evalue')}")
        return ast.literal_eval(ast.literal_eval(reply["data"]["text/plain"]))


class Kernel:
    """A kernel process. It ends by itself if the process that started it dies."""

    def __init__(self) -> None:
        for attempts_left in reversed(range(_START_ATTEMPTS)):
            try:
                self._start()
                return
            except RuntimeError as error:  # Without IPC, another program may take a port first.
                if not attempts_left:
                    raise ComputationError(f"a Jupyter kernel could not start: {error}") from error

    def _start(self) -> None:
        ensure_event_loop(prefer_selector_loop=True)  # Windows' usual loop cannot watch ZeroMQ's sockets.
        ipc = os.name == "posix" and zmq.has("ipc")
        parent = "/tmp" if ipc and len(tempfile.gettempdir()) > _LONGEST_SOCKET_FOLDER else None
        # Connections outlast their socket files, so even a killed run leaves none behind.
        with tempfile.TemporaryDirectory(prefix="tbcore-", dir=parent, ignore_cleanup_errors=True) as folder:
            address = {"transport": "ipc", "ip": f"{folder}/socket"} if ipc else {}
            self.manager = _ThisPython(connection_file=f"{folder}/kernel.json", **address)
            environment = {
                **os.environ,
                **ONE_THREAD,
                "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path)),
                "IPYTHONDIR": folder,  # Not the user's start-up files.
                "PYTHONHASHSEED": "0",
            }
            quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
            run_sync(self.manager.start_kernel)(env=environment, **quiet)
            self.process = self.manager.provisioner.process  # type: ignore[union-attr]
            self.client = self.manager.client()
            try:
                self.client.start_channels(stdin=False, hb=False, control=False)
                run_sync(self.client.wait_for_ready)(timeout=_START_SECONDS)
            except BaseException:
                self.close()
                raise

    def alive(self) -> bool:
        return run_sync(self.manager.is_alive)()

    def close(self) -> None:
        """Kill the kernel, which holds nothing to save. Any thread may call this."""
        if self.process.poll() is None:
            kill_descendants(self.process.pid)
            self.process.kill()
        self.process.wait()
        self.client.context.destroy(linger=0)

    def execute(
        self, template: Template, parameters: Mapping[str, Any], folder: Path, strict: bool = True
    ) -> NotebookNode:
        """Run a notebook in a clean namespace, with `folder` as its working directory.

        If `strict`, a value that differs from the run's is an error.
        """
        template.check(parameters)
        cells: list[NotebookNode] = []
        try:
            client = self._client(new_notebook())
            client.ask(f"start_afresh({str(folder)!r}, {strict})")
            run_dir, iso3 = parameters.get("run_dir", ""), parameters.get("iso3")
            if iso3 and listing.MARK in template.source and not template.written:
                template = replace(template, written=client.ask(f"calculation({run_dir!r}, {iso3!r})"))
            notebook = template.notebook()
            notebook.metadata.papermill = NotebookNode()
            client = self._client(notebook := parameterize_notebook(notebook, dict(parameters)))
            cells = notebook.cells
            client.papermill_execute_cells()
            client.ask("leave()")
        except DeadKernelError:
            started = [cell for cell in cells if cell.metadata.papermill["start_time"]]
            where = _place(started[-1]) if started else "before its first cell"
            raise NotebookFailed(f"{where}: the kernel died, perhaps for want of memory") from None
        client.nb_man.notebook_complete()
        _raise_for_complaints(notebook)
        return notebook

    def _client(self, notebook: NotebookNode) -> _Client:
        notebook.metadata.setdefault("papermill", NotebookNode())
        papermill = NotebookExecutionManager(notebook, progress_bar=False, autosave_cell_every=0)
        client = _Client(papermill, km=self.manager, record_timing=False, store_widget_state=False)
        client.kc = self.client
        client.reset_execution_trackers()
        papermill.notebook_start()
        return client


_kernels: dict[int, Kernel] = {}


def execute(
    template: Template, parameters: Mapping[str, Any], folder: Path, strict: bool = True
) -> NotebookNode:
    """Run a notebook on this thread's kernel. If that dies, a new one gets a second try."""
    try:
        return _kernel().execute(template, parameters, folder, strict)
    except NotebookFailed:
        if _kernels[threading.get_ident()].alive():
            raise
    return _kernel().execute(template, parameters, folder, strict)


def _kernel() -> Kernel:
    thread = threading.get_ident()
    if thread in _kernels and not _kernels[thread].alive():
        _kernels.pop(thread).close()
    if thread not in _kernels:
        _kernels[thread] = Kernel()
    return _kernels[thread]


@atexit.register
def close_kernels() -> None:
    while _kernels:
        _kernels.popitem()[1].close()


def serialise(notebook: NotebookNode) -> bytes:
    """The .ipynb file. Strips `notebook` of the times and random ids that differ between executions."""
    for cell in notebook.cells:
        cell.metadata.pop("papermill", None)
        if "injected-parameters" in cell.metadata.tags:
            cell.id = "injected-parameters"
    notebook.metadata.papermill = {"parameters": notebook.metadata.papermill.parameters}
    notebook.metadata.language_info = {"name": KERNELSPEC["language"]}
    # nbformat.writes would copy and validate the notebook, which takes longer than some take to run.
    return json.dumps(split_lines(notebook), sort_keys=True, ensure_ascii=False).encode() + b"\n"


def _raise_for_complaints(notebook: NotebookNode) -> None:
    outputs = [(cell, output) for cell in notebook.cells for output in cell.get("outputs", ())]
    for cell, output in outputs:
        if output.output_type == "error":
            story = re.sub(r"\x1b\[[0-9;]*m", "", "\n".join(output.traceback))
            places = re.findall(r"^ *(?:File|Cell) .*tbcore.*$", story, flags=re.MULTILINE)
            where = f"\n  {places[-1].strip()}" if places else ""
            raise NotebookFailed(f"{_place(cell)}: {output.ename}: {output.evalue}{where}")
    for cell, output in outputs:
        if output.output_type == "stream" and output.name == "stderr":
            raise NotebookFailed(f"{_place(cell)} gave a warning: {output.text.strip()}")


def _place(cell: NotebookNode) -> str:
    return f"{cell.id.replace('-', ' ')} (`{cell.source.strip().partition(chr(10))[0][:60]}`)"
