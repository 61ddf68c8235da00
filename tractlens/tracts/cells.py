"""Sets of fine cells, stored sparsely, so that memory follows the streamlines and not their bounding box.

A set is a hash table of bricks. A brick is 4 × 4 × 4 cells in one 64-bit word, bit x + 4y + 16z; its key packs its
three coordinates into 21 bits each. A table is a (size, 2) uint64 array of key and word; key 0 marks a free slot.
"""

from __future__ import annotations

import math

import numpy as np
from numba import njit

MAX_VOXELS = 2**21 - 16  # from the origin along any axis: what a key can hold
_SAMPLE_STEP = 0.25  # voxels
_BIAS = 2**22
_U = np.uint64
# For each axis: the bits of a brick's lowest layer, the bit distance between layers, and the key of the next brick.
_LOW = np.array([0x1111111111111111, 0x000F000F000F000F, 0x000000000000FFFF], np.uint64)
_STRIDE = np.array([1, 4, 16], np.uint64)
_NEXT = np.array([1, 1 << 21, 1 << 42], np.uint64)


@njit(cache=True, inline="always")
def _slot(table: np.ndarray, key: np.uint64) -> np.uint64:
    mask = _U(len(table) - 1)
    slot = ((key * _U(0x9E3779B97F4A7C15)) >> _U(34)) & mask
    while table[slot, 0] != key and table[slot, 0] != 0:
        slot = (slot + _U(1)) & mask
    return slot


@njit(cache=True, inline="always")
def _add(table: np.ndarray, key: np.uint64, word: np.uint64) -> int:
    """Merge cells into a brick. Returns 1 if the brick is new."""
    slot = _slot(table, key)
    new = table[slot, 0] == 0
    table[slot, 0] = key
    table[slot, 1] |= word
    return int(new)


@njit(cache=True)
def _table_for(bricks: int) -> np.ndarray:
    size = 64
    while size < 2 * bricks:
        size *= 2
    return np.zeros((size, 2), np.uint64)


@njit(cache=True)
def _grown(table: np.ndarray) -> np.ndarray:
    larger = _table_for(len(table))
    for slot in range(len(table)):
        if table[slot, 0]:
            _add(larger, table[slot, 0], table[slot, 1])
    return larger


@njit(cache=True)
def count_cells(table: np.ndarray) -> int:
    total = np.int64(0)
    for slot in range(len(table)):
        word = table[slot, 1]
        word -= (word >> _U(1)) & _U(0x5555555555555555)
        word = (word & _U(0x3333333333333333)) + ((word >> _U(2)) & _U(0x3333333333333333))
        total += np.int64((((word + (word >> _U(4))) & _U(0x0F0F0F0F0F0F0F0F)) * _U(0x0101010101010101)) >> _U(56))
    return int(total)


@njit(cache=True)
def _trace(table: np.ndarray, used: int, voxels: np.ndarray, point: int, last: int) -> tuple[int, int]:
    """Add the segments from `point` to `last` while the table has room. Returns bricks used and the point reached."""
    held_key, held_word = _U(0), _U(0)
    while point < last:
        a, b = point, point + 1
        # Always from the lexicographically lower end, so that rounding cannot depend on the line's direction.
        if (voxels[a, 0], voxels[a, 1], voxels[a, 2]) > (voxels[b, 0], voxels[b, 1], voxels[b, 2]):
            a, b = b, a
        x, y, z = voxels[a, 0], voxels[a, 1], voxels[a, 2]
        dx, dy, dz = voxels[b, 0] - x, voxels[b, 1] - y, voxels[b, 2] - z
        parts = max(1, math.ceil(math.sqrt(dx * dx + dy * dy + dz * dz) / _SAMPLE_STEP - 1e-9))
        if 4 * (used + parts // 4 + 8) > 3 * len(table):
            break
        x, y, z = 2 * x + (_BIAS + 0.5), 2 * y + (_BIAS + 0.5), 2 * z + (_BIAS + 0.5)
        dx, dy, dz = 2 * dx / parts, 2 * dy / parts, 2 * dz / parts
        for step in range(parts + 1):
            # The bias makes truncation a floor; the nudge keeps a point on a boundary on its upper side.
            i = _U(np.int64(x + step * dx + 1e-8))
            j = _U(np.int64(y + step * dy + 1e-8))
            k = _U(np.int64(z + step * dz + 1e-8))
            key = (i >> _U(2)) | ((j >> _U(2)) << _U(21)) | ((k >> _U(2)) << _U(42))
            if key != held_key:
                if held_key:
                    used += _add(table, held_key, held_word)
                held_key, held_word = key, _U(0)
            held_word |= _U(1) << ((i & _U(3)) | ((j & _U(3)) << _U(2)) | ((k & _U(3)) << _U(4)))
        point += 1
    if held_key:
        used += _add(table, held_key, held_word)
    return used, point


@njit(cache=True)
def cells_of_lines(voxels: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    """The cells met by the lines `voxels[starts[i]:stops[i]]`, sampled at least every quarter of a voxel."""
    table, used = _table_for(min((stops - starts).sum() // 2, 2**16)), 0
    for line in range(len(starts)):
        point, last = starts[line], stops[line] - 1
        while point < last:
            used, point = _trace(table, used, voxels, point, last)
            if point < last:
                table = _grown(table)
    return table


@njit(cache=True)
def _dilated(table: np.ndarray, axis: int) -> np.ndarray:
    low, stride, step = _LOW[axis], _STRIDE[axis], _NEXT[axis]
    far = _U(3) * stride
    high = low << far
    bricks = 0
    for slot in range(len(table)):
        word = table[slot, 1]
        bricks += int(word != 0) + int(word & low != 0) + int(word & high != 0)
    result = _table_for(bricks * 2 // 3)
    for slot in range(len(table)):
        key, word = table[slot, 0], table[slot, 1]
        if word:
            _add(result, key, word | ((word & ~high) << stride) | ((word & ~low) >> stride))
            if word & low:
                _add(result, key - step, (word & low) << far)
            if word & high:
                _add(result, key + step, (word & high) >> far)
    return result


@njit(cache=True)
def _eroded(table: np.ndarray, axis: int) -> np.ndarray:
    low, stride, step = _LOW[axis], _STRIDE[axis], _NEXT[axis]
    far = _U(3) * stride
    high = low << far
    result = table.copy()
    for slot in range(len(table)):
        key, word = table[slot, 0], table[slot, 1]
        kept = word & (((word & ~high) << stride) | low) & (((word & ~low) >> stride) | high)
        if kept & low:
            kept &= ~low | ((table[_slot(table, key - step), 1] & high) >> far)
        if kept & high:
            kept &= ~high | ((table[_slot(table, key + step), 1] & low) << far)
        result[slot, 1] = kept
    return result


def count_surface(table: np.ndarray) -> int:
    """Cells, inside or outside the set, that have one of their 26 neighbours on the other side."""
    inner = count_cells(_eroded(_eroded(_eroded(table, 0), 1), 2))
    for axis in range(3):
        table = _dilated(table, axis)
    return count_cells(table) - inner
