"""The rules of docs/reference/contributing.md on what may use what."""

import re
from collections import Counter
from graphlib import TopologicalSorter
from pathlib import Path

from support import ROOT

C = (".c", ".h", ".cpp", ".hpp")


def sources(*folders, kinds=C):
    files = [path.relative_to(ROOT) for folder in folders for path in (ROOT / folder).rglob("*") if path.suffix in kinds and "node_modules" not in path.parts]
    assert all(any(path.is_relative_to(folder) for path in files) for folder in folders)
    return files


def matches(pattern, *folders):
    return [(path, found) for path in sources(*folders) for found in re.findall(pattern, (ROOT / path).read_text())]


def test_only_core_includes_its_private_headers():
    assert matches('#include "core/.*', "filter", "tools/command", "tools/launcher", "core/include") == []


def test_no_two_folders_include_each_other():
    """At any depth, and also by way of others."""
    folders = TopologicalSorter()
    for path, included in matches(r'#include "((?:core|filter|tools)/.*)/.*"', "core", "filter", "tools"):
        if path.parent != Path(included):
            folders.add(str(path.parent), included)
    order = list(folders.static_order())
    assert order.index("core/kernels") < order.index("core/parity") and "filter/transport/io" in order


def test_includes_point_from_tools_to_filter_to_core():
    assert matches('#include "(?:filter|tools)/.*', "core") + matches('#include "tools/.*', "filter") == []


def test_no_folder_has_more_than_22_source_files():
    files = sources("core", "filter", "tools", "samples", "tests", kinds=(*C, ".py", ".sh", ".js", ".ts"))
    assert {folder: count for folder, count in Counter(path.parent for path in files).items() if count > 22} == {}


def test_only_front_ends_touch_the_process():
    calls = r"\b(?:getenv|sigaction|signal)\(|program_invocation"
    assert matches(calls, "filter/libavfilter", "tools")
    assert matches(calls, "core", "filter/lists", "filter/media", "filter/send", "filter/receive", "filter/transport") == []
