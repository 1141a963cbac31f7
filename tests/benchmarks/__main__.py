"""python -m tests.benchmarks [SECTION ...]: time ncpoly beside its peers and print Markdown tables."""

import sys
from importlib import import_module

from tests.benchmarks.timing import describe_machine

SECTIONS = [
    "points",
    "signed",
    "fields",
    "align",
    "rays",
    "setup",
    "large",
    "avx2",
    "ablation",
    "minimize",
    "programs",
    "bodies",
    "fits",
    "cad",
    "depth",
    "scenes",
    "robots",
    "validity",
    "edges",
    "contacts",
    "clouds",
    "clashes",
    "hausdorff",
    "loading",
    "tables",
    "compat",
    "experiments",
]

if unknown := set(sys.argv[1:]) - set(SECTIONS):
    sys.exit(f"no section {', '.join(sorted(unknown))}; choose from {', '.join(SECTIONS)}")
print(describe_machine())
for section in sys.argv[1:] or SECTIONS:
    import_module(f"tests.benchmarks.{section}").main()
