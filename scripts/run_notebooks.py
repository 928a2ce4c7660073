"""Run the notebooks again, and save their outputs in a form that is fit to commit."""

import argparse
import os
import re
from pathlib import Path

import nbformat
import zmq
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
# Python prints "file:line: Category: message", and then that line of the file if it can be read.
LOCATED_WARNING = re.compile(
    r"^.+?:\d+: (\w*Warning: .*\n(?:(?!.+:\d+: )\S.*\n)*)(?:  \S.*\n)?", re.MULTILINE
)


def without_locations(text: str) -> str:
    """Keep each warning's category and message, and drop the path and line that raised it."""
    return LOCATED_WARNING.sub(r"\1", text)


def execute(source: Path, target: Path) -> None:
    """Run `source` in a fresh kernel, and write it to `target` only if every cell succeeds."""
    notebook = nbformat.read(source, as_version=4)
    client = NotebookClient(notebook, record_timing=False, coalesce_streams=True)
    manager = client.create_kernel_manager()
    # With no folders to search, the kernel is this interpreter's, whatever else is registered.
    manager.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
    if zmq.has("curve"):
        manager.transport_encryption = "auto"
    # A backend that is set for headless work would leave the notebook without its charts.
    client.execute(env=os.environ | {"MPLBACKEND": "module://matplotlib_inline.backend_inline"})
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                output.text = without_locations(output.text)
    nbformat.write(notebook, target)


def main() -> None:
    """Run the notebooks that are named, or all of them."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="*", type=Path, default=NOTEBOOKS, help="default: all")
    for path in parser.parse_args().notebooks:
        print(f"Running {path.name}", flush=True)
        execute(path, path)


if __name__ == "__main__":
    main()
