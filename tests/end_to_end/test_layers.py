"""The rules of docs/contributing.md on what may use what."""

import re
from graphlib import TopologicalSorter

from support import ROOT


def matches(pattern, *folders):
    files = [path for folder in folders for path in (ROOT / folder).rglob("*.[ch]*") if path.suffix in (".c", ".h", ".cpp", ".hpp") and "node_modules" not in path.parts]
    assert files
    return [(path.relative_to(ROOT), found) for path in files for found in re.findall(pattern, path.read_text())]


def test_only_core_includes_its_private_headers():
    assert matches('#include "core/.*', "filter", "tools/command", "tools/launcher", "core/include") == []


def test_no_two_folders_include_each_other():
    folders = TopologicalSorter()
    for path, included in matches(r'#include "((?:core|filter|tools)/\w+)/', "core", "filter", "tools"):
        if not path.is_relative_to(included):
            folders.add("/".join(path.parts[:2]), included)
    order = list(folders.static_order())
    assert order.index("core/kernels") < order.index("core/parity")


def test_only_front_ends_touch_the_process():
    calls = r"\b(?:getenv|sigaction|signal)\(|program_invocation"
    assert matches(calls, "filter/libavfilter", "tools")
    assert matches(calls, "core", "filter/media", "filter/send", "filter/receive", "filter/transport") == []
