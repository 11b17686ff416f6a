"""What the processor can do, and the widths of the kernel that follow from it.

A width changes the speed, and never a result.
"""

import os
from typing import NamedTuple

from numba.core.registry import cpu_target

from almsim.checks import check_choice

# The processor that numba compiles for.
_TRIPLE, _, _FEATURE_LIST = cpu_target.target_context.codegen().magic_tuple()
FEATURES = frozenset(feature[1:] for feature in _FEATURE_LIST.split(",") if feature.startswith("+"))
IS_ARM64 = _TRIPLE.startswith(("aarch64", "arm64"))
REGISTER_BYTES = 64 if "avx512f" in FEATURES else 32 if "avx" in FEATURES else 16
N_REGISTERS = 32 if "avx512f" in FEATURES or IS_ARM64 else 16

# This environment variable forces one of the sizes. A vector that is larger than a register takes several.
SETTING = "ALMSIM_VECTOR_BYTES"
SIZES = (16, 32, 64)


class Width(NamedTuple):
    """How much a pass of the kernel takes on: `n_vectors` vectors of `n_bytes` bytes, which take turns."""

    n_bytes: int
    n_vectors: int = 1


# By the bytes in a register: the widths in single precision and in double, as timed on AMD's Zen 4.
# A narrower one costs more for each lane, and serves the points that are left over.
_WIDTHS = {
    64: ([Width(64, 2), Width(64), Width(32)], [Width(64), Width(32)]),
    32: ([Width(32, 4), Width(32, 2), Width(32)], [Width(64), Width(32)]),
    16: ([Width(16)], [Width(16)]),
}


def kernel_widths(use_float32: bool, n_coordinates: int) -> list[Width]:
    """Return the widths to use for a model with so many coordinates, with the widest first."""
    if forced := os.environ.get(SETTING):
        size = int(check_choice(SETTING, forced, tuple(map(str, SIZES))))
        widths = [Width(size, 3), Width(size)]
    else:
        widths = _WIDTHS[REGISTER_BYTES][not use_float32]
    if n_coordinates == 5:
        return widths
    # A larger model has enough work in one register.
    return [width for width in widths if width.n_vectors == 1 and (forced or width.n_bytes <= REGISTER_BYTES)]
