"""The kernel cache with a user's own kernels, and when it cannot work."""

import os
import subprocess
import sys

import pytest

from lsbench.system.sources import dependency_hash, hash_is_reliable

CALLEE = "from lsbench.compiler.jit import inline\n@inline\ndef f(x):\n    return x + {}\n".format
KERNEL = "from lsbench.compiler.jit import kernel\n{}\n@kernel\ndef k(x):\n    return f(x)\n".format
CALL = "import mine; print(mine.k(0), len(mine.k.stats.cache_hits))"


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)


@pytest.fixture
def python(tmp_path):
    """Run a script in a new process with a cache of its own, and give its words and its stderr."""

    def run(script=CALL, **variables):
        environment = {**os.environ, "LSBENCH_CACHE_DIR": str(tmp_path / "cache"), "PYTHONDONTWRITEBYTECODE": "1"}
        done = subprocess.run(
            [sys.executable, "-c", script], cwd=tmp_path, env=environment | variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split(), done.stderr

    return run


@pytest.mark.parametrize("place", ["project", "site-packages"])
@pytest.mark.parametrize(
    "files",
    [
        {"mine.py": "import os, callee", "callee.py": ""},
        {"mine.py": "def late():\n    from callee import f", "callee.py": ""},
        {"mine.py": "import between", "between.py": "import mine, callee as c", "callee.py": ""},
        {"own/mine.py": "from own.deep import callee", "own/deep/callee.py": ""},
        {"own/mine.py": "from . import callee", "own/callee.py": ""},
        {"own/mine.py": "from . import f", "own/__init__.py": ""},
        {"own/deep/mine.py": "from .. import *", "own/__init__.py": "from .callee import f", "own/callee.py": ""},
    ],
    ids=["sibling", "in a function", "indirect", "package", "relative", "the package itself", "re-exported"],
)
def test_a_plugins_hash_follows_its_imports(tmp_path, monkeypatch, place, files):
    write(tmp_path / place, {**files, "unused.py": ""})
    monkeypatch.syspath_prepend(tmp_path / place)
    first, *_, last = (tmp_path / place / name for name in files)
    before = dependency_hash(first)
    (tmp_path / place / "unused.py").write_text("A = 1")
    assert dependency_hash(first) == before
    last.write_text("A = 1")
    assert dependency_hash(first) != before


def test_a_plugins_hash_changes_when_a_library_is_installed_again(tmp_path, monkeypatch):
    write(tmp_path, {"mine.py": "import library", "site-packages/library/__init__.py": ""})
    monkeypatch.syspath_prepend(tmp_path / "site-packages")
    before = dependency_hash(tmp_path / "mine.py")
    os.utime(tmp_path / "site-packages/library/__init__.py", (1e9, 1e9))
    assert dependency_hash(tmp_path / "mine.py") != before


def test_code_without_a_file_has_no_reliable_hash(tmp_path):
    assert not hash_is_reliable(tmp_path / "<stdin>")


@pytest.mark.long
def test_a_plugins_kernel_is_cached_until_its_callee_is_edited(tmp_path, python):
    write(tmp_path, {"mine.py": KERNEL("from own import f"), "own/__init__.py": "from .callee import f"})
    write(tmp_path, {"own/callee.py": CALLEE(1)})
    assert python() == (["1", "0"], "")
    assert python() == (["1", "1"], "")
    write(tmp_path, {"own/callee.py": CALLEE(2)})
    assert python() == (["2", "0"], "")


@pytest.mark.long
@pytest.mark.parametrize(
    "files",
    [
        {"mine.py": KERNEL("import importlib\nf = importlib.import_module('lib.' + 'callee').f")},
        {"mine.py": KERNEL("import sys\nsys.path.append('lib')\nfrom callee import f\nsys.path.pop()")},
        {
            "mine.py": "import factory, lib.callee\nk = factory.make(lib.callee)",
            "factory.py": "from lsbench.compiler.jit import kernel\nmake = lambda m: kernel(lambda x: m.f(x))",
        },
    ],
    ids=["by a computed name", "from a folder that has left the path", "handed to a factory"],
)
def test_a_callee_that_no_import_statement_shows_is_never_stale(tmp_path, python, files):
    for shift in ("1", "2"):
        write(tmp_path, {**files, "lib/callee.py": CALLEE(shift)})
        assert python()[0][0] == shift


@pytest.mark.long
def test_reloading_a_plugin_without_its_edited_callee_does_not_spoil_the_cache(tmp_path, python):
    write(tmp_path, {"mine.py": KERNEL("from callee import f"), "callee.py": CALLEE(1), "new.txt": CALLEE(2)})
    edit = "import importlib, shutil, mine; shutil.copy('new.txt', 'callee.py'); importlib.reload(mine)"
    assert python(f"{edit}; {CALL}")[0][0] == "1"
    assert python()[0][0] == "2"


@pytest.mark.long
@pytest.mark.parametrize(
    "fault",
    [
        "os.environ['LSBENCH_CACHE_DIR'] = 'callee.py/cache'",
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))",
        "os.makedirs('cache', exist_ok=True); open('cache/.locks', 'w')",
        "os.makedirs('cache', exist_ok=True); open(jit._cache_folder(lambda: 0), 'w')",
        "del jit.numba.core.caching.Cache.save_overload; del jit.numba.core.caching._Cache.save_overload",
    ],
    ids=["no folder", "a full disk", "no locks", "a subfolder cannot be written", "another numba"],
)
def test_a_failing_cache_is_reported_once_and_changes_no_result(tmp_path, python, fault):
    start = f"import os, resource, numba\nfrom lsbench.compiler import jit\nfrom callee import f\n{fault}"
    more = "k(0.5)\njit.callback(lambda x: None, numba.void(numba.float64))\n"
    write(tmp_path, {"mine.py": KERNEL(start) + more, "callee.py": CALLEE(1)})
    words, err = python(f"{CALL}; import os, sys; os.spawnl(os.P_WAIT, sys.executable, sys.executable, 'mine.py')")
    assert (words, err.count("warning: the kernel cache in"), err.count("\n")) == (["1", "0"], 1, 1), err
    assert not list(tmp_path.glob("__pycache__/*.nbi"))


@pytest.mark.long
def test_deleting_the_cache_under_a_process_is_no_failure(tmp_path, python):
    write(tmp_path, {"mine.py": KERNEL("from callee import f"), "callee.py": CALLEE(1)})
    assert python(f"import mine, shutil; mine.k(0.5); shutil.rmtree('cache'); {CALL}") == (["1", "0"], "")
    assert python() == (["1", "1"], "")
