"""The program that runs notebooks through papermill, one for each line on its standard input.

Most of a short notebook's time goes on imports. So on Linux this process makes them once, and
forks a fresh papermill and a fresh kernel for each notebook. Elsewhere forking is unsafe or
absent, and it runs one notebook in an ordinary kernel. Either way, the end of its input means
that whoever started it has gone, and all that it started ends too.
"""

import gc
import json
import os
import signal
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

CAN_FORK = sys.platform == "linux"


def _run(job: dict[str, Any], **options: Any) -> None:
    import papermill

    threading.Thread(target=_end_with_the_input, daemon=True).start()
    papermill.execute_notebook(
        Path(job["folder"], "in.ipynb"),
        Path(job["folder"], "out.ipynb"),
        job["parameters"],
        kernel_name="python3",
        progress_bar=False,
        request_save_on_cell_execute=False,
        autosave_cell_every=0,
        store_widget_state=False,
        start_timeout=300,
        iopub_timeout=120,
        **options,
    )


def _end_with_the_input() -> None:
    os.read(0, 1)
    if CAN_FORK:
        os.killpg(0, signal.SIGKILL)
    os._exit(1)  # an ordinary kernel watches its parent, and ends with it


class _Fork:
    """A copy of this process that calls `work`, with as much of `Popen` as Jupyter asks for."""

    stdin = stdout = stderr = None

    def __init__(self, work: Callable[[], object]) -> None:
        self.status: int | None = None
        self.pid = os.fork()
        if self.pid == 0:
            try:
                work()
                os._exit(0)
            except BaseException:
                traceback.print_exc()
            finally:
                os._exit(1)

    def wait(self, flags: int = 0) -> int | None:
        if self.status is None:
            ended, status = os.waitpid(self.pid, flags)
            self.status = os.waitstatus_to_exitcode(status) if ended else None
        return self.status

    def poll(self) -> int | None:
        return self.wait(os.WNOHANG)

    def send_signal(self, number: int) -> None:
        if self.poll() is None:
            os.kill(self.pid, number)


def _forked_kernel() -> type:
    """Fork a kernel now, while there are no threads, and return the class that will manage it."""
    from ipykernel.kernelapp import IPKernelApp
    from jupyter_client.manager import AsyncKernelManager
    from jupyter_client.provisioning import LocalProvisioner

    reading, writing = os.pipe()

    def be_the_kernel() -> None:
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
        sys.path.insert(0, "")  # a notebook may import from the working folder
        connection_file = os.fsdecode(os.read(reading, 4096))
        IPKernelApp.launch_instance(["-f", connection_file, "--HistoryManager.enabled=False"])

    kernel: Any = _Fork(be_the_kernel)

    class Provisioner(LocalProvisioner):
        async def launch_kernel(self, cmd: list[str], **_: Any) -> Any:
            os.write(writing, os.fsencode(self.parent.connection_file))  # type: ignore[union-attr]
            self.process = kernel
            return self.connection_info

    class Manager(AsyncKernelManager):
        def __init__(self, **options: Any) -> None:
            super().__init__(**options)
            self.provisioner = Provisioner(kernel_spec=self.kernel_spec, parent=self)

    return Manager


def _run_in_forks(job: dict[str, Any]) -> None:
    folder = Path(job["folder"])

    def work() -> None:
        os.setpgid(0, 0)
        log = os.open(folder / "log", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
        os.dup2(log, 1)
        os.dup2(log, 2)
        # The group is killed afterwards, so the kernel need not be asked to shut down.
        _run(job, kernel_manager_class=_forked_kernel(), shutdown_kernel="immediate")

    child = _Fork(work)
    status = child.wait()
    with suppress(ProcessLookupError):
        os.killpg(child.pid, signal.SIGKILL)
    (folder / "ending").write_text(str(status))
    (folder / "ending").rename(folder / "status")


def main(modules: list[str]) -> None:
    """Run the jobs. `modules` are those that many of the notebooks will import."""
    # jsonschema can do without the first, which takes seconds to import. Nobody debugs here.
    sys.modules.update(dict.fromkeys(["rfc3987_syntax", "debugpy"]))  # type: ignore[arg-type]
    if not CAN_FORK:
        _run(json.loads(sys.stdin.readline()))
        return
    # A kernel would set this for itself, but too late for a matplotlib that is already there.
    os.environ.setdefault("MPLBACKEND", "module://matplotlib_inline.backend_inline")
    for name in ["papermill", "ipykernel.kernelapp", *modules]:
        import_module(name)
    gc.freeze()
    for line in sys.stdin:
        _run_in_forks(json.loads(line))


if __name__ == "__main__":
    main(sys.argv[1:])
