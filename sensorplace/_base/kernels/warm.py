"""Compiling the recorded kernels: all of them on two cores, or as the child of a command that misses one."""

import gc
import sys
from collections.abc import Sequence
from contextlib import suppress
from pkgutil import resolve_name

from sensorplace._base.kernels.ahead import compiling_ahead, note_missing
from sensorplace._base.kernels.signatures import BUILD, PLACE, Use, recorded_uses
from sensorplace._base.orphans import follow_parent

_EVERYTHING = "all"


def needed_after(kernel: str, uses: Sequence[Use]) -> list[Use]:
    """The rest of the kernel's stage, from its end, so that parent and child meet once. Placing follows a build."""
    stage = next((use.stage for use in uses if use.kernel == kernel), None)
    if stage not in (BUILD, PLACE):
        return []
    own = [use for use in reversed(uses) if use.stage == stage]
    return own + [use for use in uses if (stage, use.stage) == (BUILD, PLACE)]


def compile_missing(uses: Sequence[Use], *, patience_s: float = 0) -> None:
    """Passes over what another process is compiling, and over lines that no longer fit the code."""
    for use in uses:
        with suppress(Exception):
            kernel, signature = resolve_name(use.kernel).dispatcher, use.signature
            if not kernel.is_stored(signature):
                kernel.provide(signature, patience_s=patience_s)


def main(arguments: Sequence[str]) -> None:
    gc.set_threshold(200_000, 20, 20)
    uses = recorded_uses()
    if arguments:
        kernel, parent_id = arguments
        follow_parent(int(parent_id))
        compile_missing(uses[::-1] if kernel == _EVERYTHING else needed_after(kernel, uses))
    else:
        with compiling_ahead():
            note_missing(_EVERYTHING)
            compile_missing(uses)
            compile_missing(uses, patience_s=60)
    gc.freeze()


if __name__ == "__main__":
    main(sys.argv[1:])
