"""The rewrites that fit the firmware into the virtual board's heap must change nothing else."""

from clearpes_sim.staging.constants import fold_constants
from clearpes_sim.staging.linker import link
from clearpes_sim.staging.names import share_local_names


def rewritten(rewrite, folder, **modules):
    (folder / "p").mkdir()
    for name, source in modules.items():
        (folder / "p" / f"{name}.py").write_bytes(source.encode())
    rewrite(folder)
    return [(folder / "p" / f"{name}.py").read_bytes().decode() for name in modules]


def test_constants_are_folded_across_modules_and_lines_keep_their_numbers(tmp_path):
    a = "A = const(-3)\nB = (\n    A * 2 << 1\n)\nC = const(A % 2)\nd = 1\n"
    b = "from p import a\nfrom p.a import (\n    B as Z, C, d\n)\nx = 1 - Z, a.A ** 2, a.d\n"
    assert rewritten(fold_constants, tmp_path, a=a, b=b) == [
        "pass\npass\n\n\nC = const((-3) % 2)\nd = 1\n",
        "from p import a\nfrom p.a import C, d\n\n\nx = 1 - (-12), (-3) ** 2, a.d\n",
    ]


def test_a_name_that_is_assigned_again_is_no_constant(tmp_path):
    source = "N = 1\ndef count():\n    global N\n    N += 1\n"
    assert rewritten(fold_constants, tmp_path, a=source) == [source]


def test_a_swap_gains_no_brackets_which_would_allocate(tmp_path):
    source = "K = 2\na, b = b, a + K\n"
    assert rewritten(fold_constants, tmp_path, a=source) == ["pass\na, b = b, a + (2)\n"]


def test_locals_are_renamed_but_not_globals_attributes_or_keywords(tmp_path):
    a = "def f(size: int, step=size):\n    for i in 'µ', size:\n        table[i].size = step\n"
    renamed = "def f(_0: int, step=size):\n    for _2 in 'µ', _0:\n        table[_2].size = step\n"
    assert rewritten(share_local_names, tmp_path, a=a, b="f(1, step=2)\n")[0] == renamed


def test_a_function_with_inner_scopes_or_globals_keeps_its_names(tmp_path):
    source = (
        "def f(x):\n    def g(y):\n        return x + y\n    return g\n"
        "def h(x):\n    return [i for i in x], i\n"
        "def k(x):\n    global n\n    n = x\n"
    )
    assert rewritten(share_local_names, tmp_path, a=source) == [source]


def test_linked_modules_keep_their_own_meanings_for_a_shared_name(tmp_path):
    modules = {
        "__init__": "",
        "a": "def size(): return 1\ndef max(x): return 'own'\ndef math(): return size()\nclass Box: n = 5\n",
        "b": "import math\nfrom p.a import Box\ndef size(size=2): return size + math.floor(Box.n)\n",
        "main": """\
import sys
from p import a
from p.b import size as other
if sys.implementation.name != "micropython":
    from p.unused import nothing
class Box:
    def size(self): return 3
result = a.math(), a.max(0), other(), max(8, 9), Box().size()
""",
        "unused": "",
    }
    order, shared = [], {}
    rewritten(lambda folder: order.extend(link(folder, "p.main")), tmp_path, **modules)
    assert order == ["p/a.py", "p/b.py", "p/main.py"]
    for name in order:
        exec((tmp_path / name).read_text().replace('"micropython"', "sys.implementation.name"), shared)
    assert shared["result"] == (1, "own", 7, 9, 3)
