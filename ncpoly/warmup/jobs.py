"""One kernel with one signature: the unit that is compiled, stored and loaded."""

from collections.abc import Container
from pathlib import Path
from typing import Any, NamedTuple

from ncpoly.warmup.signatures import FAMILIES, SIGNATURES, Signature, kernel_named


class Job(NamedTuple):
    name: str
    variant: int  # Which of the kernel's signatures

    @property
    def kernel(self) -> Any:
        return kernel_named(self.name)

    @property
    def signature(self) -> Signature:
        return SIGNATURES[self.name][self.variant]

    def folder(self) -> Path | None:
        """Where it is stored, if it is."""
        found = self.kernel._cache.find(self.signature, self.kernel.targetctx.codegen())
        return found and found[0]

    def load(self) -> None:
        """Into this process: from the cache, or else by compiling and storing it."""
        self.kernel.compile(self.signature)


def all_jobs() -> list[Job]:
    return [Job(name, variant) for name, signatures in SIGNATURES.items() for variant in range(len(signatures))]


def in_families(jobs: Container[Job]) -> list[list[Job]]:
    """The slowest family first."""
    families = ([job for job in all_jobs() if job.name in family and job in jobs] for family in FAMILIES)
    return [family for family in families if family]
