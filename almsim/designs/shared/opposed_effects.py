"""A caveat for the designs that set both asymmetries, by `delta` and `ratio`."""

from __future__ import annotations

from collections.abc import Iterator

from almsim._lazy import xr


def describe_opposed_effects(summary: xr.Dataset) -> Iterator[str]:
    """Yield a caveat if the summary has a joint test where the sign with the larger effect has the shorter one."""
    is_opposed = summary["delta"] * (summary["ratio"] - 1) < 0
    is_shown = is_opposed & (summary["test"] == "joint") & (summary["done"] > 0)
    if not is_shown.any():
        return
    delta, ratio = (
        summary[name].broadcast_like(is_shown).transpose(*is_shown.dims).values[is_shown.values][0]
        for name in ("delta", "ratio")
    )
    stronger, weaker = ("fall", "rise") if delta > 0 else ("rise", "fall")
    yield (
        f"At delta = {delta:g} and ratio = {ratio:g}, a {stronger} raises the variance more than a {weaker}, but its "
        "effect fades faster. The two asymmetries partly cancel, which lowers the power of the joint test. "
        f"Set design.ratio=1 for the level asymmetry alone, or design.ratio={1 / ratio:.3g} to make them add up."
    )
