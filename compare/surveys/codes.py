"""Numbers that stand for something else: codes for missing, declared or not, and top codes."""

from collections.abc import Iterator

import numpy as np

from ...pde.base.arrays import Flags, Floats, Integers

# Such as -8, -99, 9998 and 99999999, and the last as Stata's single precision holds it.
_NINES = [10**digits - less for digits in range(3, 11) for less in (1, 2, 3)]
_LIKELY_CODES = [*range(-9, 0), -77, -88, -97, -98, -99, *_NINES, *(-n for n in _NINES), 1e8, 1e9]


def suspicions(items: dict[str, Floats]) -> Iterator[str]:
    """What to tell the user about values that may not mean what they say."""
    if zeros := int(np.all([values == 0 for values in items.values()], axis=0).sum()):
        yield (
            f"{zeros:,} rows have {', '.join(items)} all zero. If 0 means missing, declare it: "
            "--missing 0."
        )
    for name, values in items.items():
        suspect = values == np.rint(values)
        suspect[suspect] = np.isin(values[suspect], _LIKELY_CODES)
        others = values[~suspect] if not suspect.all() else values
        lowest, highest = others.min(), others.max()
        codes, counts = np.unique(values[suspect], return_counts=True)
        at_top = shares_the_top(others, np.zeros(others.size, np.int64)).sum()
        *are_heaps, is_top_coded = _are_heaps(np.append(counts, at_top), values)
        for code, count, is_heap in zip(codes, counts, are_heaps, strict=True):
            if is_heap or not lowest <= code <= highest:
                yield (
                    f"{name} is exactly {code:.0f} in {count:,} rows. If that means missing, "
                    f"declare it: --missing {code:.0f}."
                )
        if is_top_coded:
            yield (
                f"{name} has its largest value, {highest:.10g}, in {at_top:,} rows. If it is "
                "top-coded, estimates that include those rows are biased."
            )


def shares_the_top(values: Floats, wave: Integers) -> Flags:
    """The rows that share the largest value of their wave, as a top code makes them."""
    largest = np.full(wave.max() + 1, -np.inf)
    np.maximum.at(largest, wave, values)
    is_largest = values == largest[wave]
    return np.asarray(is_largest & (np.bincount(wave, is_largest)[wave] > 1))


def _are_heaps(counts: Integers, values: Floats) -> Flags:
    """Whether so many equal values stand out, even among rounded ones."""
    are_many = counts >= max(5, values.size / 200)
    if not are_many.any():  # The usual case, which needs no sort.
        return are_many
    return are_many & (counts > 3 * values.size / np.unique(values).size)
