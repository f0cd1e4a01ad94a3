import re

import pytest


@pytest.mark.parametrize("folder", ["lsbench/core", "methods", "scenarios", "metrics"])
def test_a_layer_imports_only_itself_and_the_core(root, folder):
    allowed = {"core", "system", "compiler", "kernels", folder.rpartition("/")[2]}
    for file in (root / folder).rglob("*.py"):
        assert set(re.findall(r"^\s*(?:from|import) lsbench\.(\w+)", file.read_text(), re.MULTILINE)) <= allowed, file


def test_only_the_config_package_knows_hydra(root):
    files = [
        file for folder in ("lsbench", "methods", "scenarios", "metrics") for file in (root / folder).rglob("*.py")
    ]
    knowing = [file for file in files if re.search(r"^(from|import) (hydra|omegaconf)", file.read_text(), re.MULTILINE)]
    assert {file.parent.name for file in knowing} == {"config"}
