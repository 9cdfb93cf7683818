"""A kernel's place in the cache depends on every file whose code it may contain."""

import ast
import functools
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mpi_gibbs
from mpi_gibbs.kernels import cache

PACKAGE = Path(mpi_gibbs.__file__).parent
WITH_ENTRIES = [
    ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
    for path in sorted(PACKAGE.rglob("*.py"))
    if "\n@entry\n" in path.read_text()
]


def file_of(module, package=PACKAGE):
    return package.joinpath(*module.split(".")[1:]).with_suffix(".py")


@functools.cache
def imported_by(module):
    """The module and all of ours that it imports, however indirectly, as Python's own parser sees it."""
    found = {module}
    for node in ast.walk(ast.parse(file_of(module).read_text())):
        if isinstance(node, ast.Import):
            assert not any(name.name.startswith("mpi_gibbs") for name in node.names)
        elif isinstance(node, ast.ImportFrom) and (node.level or node.module.startswith("mpi_gibbs")):
            found |= imported_by(node.module)
    return found


@pytest.mark.parametrize("module", WITH_ENTRIES)
def test_an_edit_to_any_imported_file_moves_the_kernel(module, tmp_path, monkeypatch, request):
    names = imported_by(module)
    for name in names:
        file_of(name, tmp_path).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(file_of(name), file_of(name, tmp_path))
    monkeypatch.setattr(cache, "_PACKAGE", tmp_path)
    request.addfinalizer(cache.source_digest.cache_clear)
    digests = {cache.source_digest(module)}
    for name in names:
        with file_of(name, tmp_path).open("a") as file:
            file.write("# edited\n")
        cache.source_digest.cache_clear()
        digests.add(cache.source_digest(module))
    assert len(digests) == len(names) + 1


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_was_cut_short_is_compiled_again(suffix, tmp_path):
    program = "from mpi_gibbs.sampling.sampler import *; print(private_keys(Purpose.PILOT, 0, 1))"

    def run():
        environment = os.environ | {"MPI_GIBBS_CACHE": str(tmp_path)}
        return subprocess.run(
            [sys.executable, "-c", program], env=environment, capture_output=True, check=True
        )

    first = run().stdout
    [path] = tmp_path.rglob(f"*.{suffix}")
    whole = path.read_bytes()
    path.write_bytes(whole[: len(whole) // 2])
    assert run().stdout == first
    assert path.stat().st_size > 0.9 * len(whole)
