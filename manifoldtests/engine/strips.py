"""How the pairs of n points are cut into tiles, and the tiles into tasks."""

# A tile and its few temporaries should stay in the processor's cache.
TILE = 256

# A task is a run of tiles in one strip: long enough to amortise its set-up, short enough to stop.
_TILES_PER_TASK = 8


def _blocks(n: int) -> list[slice]:
    count = -(-n // TILE)
    return [slice(n * index // count, n * (index + 1) // count) for index in range(count)]


def strips(n: int, upper_only: bool) -> list[tuple[slice, list[slice]]]:
    blocks = _blocks(n)
    return [
        (rows, blocks[start : start + _TILES_PER_TASK])
        for index, rows in enumerate(blocks)
        for start in range(index if upper_only else 0, len(blocks), _TILES_PER_TASK)
    ]
