"""Someone new can tell what each class is."""

import ast
from collections import defaultdict
from pathlib import Path

ROOT = Path(__file__).parents[1]


def public_classes():
    for folder in ("controller", "hosts", "planning", "scripts", "topo"):
        for path in (ROOT / folder).rglob("*.py"):
            for node in ast.parse(path.read_text()).body:
                if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                    yield str(path.relative_to(ROOT)), node


def test_each_public_class_says_what_it_is():
    classes = list(public_classes())
    assert len(classes) > 100
    assert [f"{path}:{node.name}" for path, node in classes if not ast.get_docstring(node)] == []


def test_no_class_name_has_two_meanings():
    homes = defaultdict(list)
    for path, node in public_classes():
        homes[node.name].append(path)
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
