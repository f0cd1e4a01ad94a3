import re

import pytest

LAYERS = [
    ["lsbench/core"],
    ["lsbench/system"],
    ["lsbench/compiler"],
    ["lsbench/kernels"],
    ["lsbench/readers"],
    ["methods", "scenarios", "metrics"],
    ["lsbench/storage"],
    ["lsbench/report"],
    ["lsbench/config"],
    ["lsbench/engine"],
    ["lsbench/launching", "lsbench/scoring"],
]


@pytest.mark.parametrize(("level", "folder"), [(k, folder) for k, layer in enumerate(LAYERS) for folder in layer])
def test_a_package_imports_only_itself_and_those_below(root, level, folder):
    below = [other for layer in LAYERS[:level] for other in layer]
    allowed = {"moved", *(name.rpartition("/")[2] for name in (folder, *below))}
    for file in (root / folder).rglob("*.py"):
        assert set(re.findall(r"^\s*(?:from|import) lsbench\.(\w+)", file.read_text(), re.MULTILINE)) <= allowed, file


def test_only_the_config_package_knows_hydra(root):
    files = [
        file for folder in ("lsbench", "methods", "scenarios", "metrics") for file in (root / folder).rglob("*.py")
    ]
    knowing = [file for file in files if re.search(r"^(from|import) (hydra|omegaconf)", file.read_text(), re.MULTILINE)]
    assert {file.parent.name for file in knowing} == {"config"}
