"""Mends cells from parity cells, by the section "Parity cells" of docs/reference/format.md alone."""

import itertools
from collections import namedtuple

import numpy as np
from second_decoder import MAGIC, Q, repair, scan
from second_decoder_parity import INVERSES, PRODUCTS, crc32c, protect

Parity = namedtuple("Parity", "first length seed symbol")


def tinymt32(seed):
    mat1, mat2, tmat, mask = 0x8F7011EE, 0xFC78FF1F, 0x3793FDFF, 2**32 - 1
    state = [seed, mat1, mat2, tmat]
    for i in range(1, 8):
        before = state[(i - 1) % 4]
        state[i % 4] ^= (i + 1812433253 * (before ^ before >> 30)) & mask
    for step in itertools.count():
        x = state[0] & Q ^ state[1] ^ state[2]
        x ^= x << 1 & mask
        y = state[3] ^ state[3] >> 1 ^ x
        state = [state[1], state[2] ^ mat1 * (y & 1), x ^ y << 10 & mask ^ mat2 * (y & 1), y]
        mixed = state[0] + (state[2] >> 8) & mask
        if step >= 8:
            yield y ^ mixed ^ tmat * (mixed & 1)


def checksum(words):
    return crc32c(np.array(words[:9] + [0] + words[10:], "<u4").tobytes()) & Q


def read_words(stream, start):
    blocks = [repair(stream[at : at + 512]) for at in (start, start + 512)]
    if any(block is None for block in blocks):
        return None
    words = np.concatenate(blocks).tolist()
    # The repair code makes up for a last byte that is cut off, so the next cell may start a little early.
    return (words, 1000) if words[:3] == [*MAGIC, 3] and words[9] == checksum(words) else None


def symbol(lead, words, tail):
    fields = [lead, *words[10:], tail & 127]
    return np.frombuffer(sum(field << 31 * i for i, field in enumerate(fields)).to_bytes(958, "little"), np.uint8)


def cell_of(solved, number, other):
    """`other` is a data cell of the run."""
    bits = int.from_bytes(solved.tobytes(), "little")
    *fields, tail = (bits >> 31 * i & Q for i in range(248))
    words = [*MAGIC, 3, number & Q, number >> 31 | tail << 17 | other[4] >> 27 << 27, *other[5:9], *fields]
    return words if tail < 8 and tail & 3 != 3 and words[9] == checksum(words) else None


def mend(data, equations):
    """Adds to `data` what the parity cells of its run determine."""
    missing = sorted({number for one in equations for number in range(one.first, one.first + one.length)} - set(data))
    known = {number: symbol(words[9], words, words[4] >> 17) for number, words in data.items()}
    pivots = {}
    for one in equations:
        row = np.concatenate([np.zeros(len(missing), np.uint8), one.symbol])
        for number, factor in zip(range(one.first, one.first + one.length), filter(None, (value & 255 for value in tinymt32(one.seed)))):
            if number in known:
                row[len(missing) :] ^= PRODUCTS[factor, known[number]]
            else:
                row[missing.index(number)] = factor
        for column, other in pivots.items():
            row ^= PRODUCTS[row[column], other]
        if len(columns := row[: len(missing)].nonzero()[0]):
            row = PRODUCTS[INVERSES[row[columns[0]]], row]
            pivots = {column: other ^ PRODUCTS[other[columns[0]], row] for column, other in pivots.items()} | {columns[0]: row}
    for column, row in pivots.items():
        if np.count_nonzero(row[: len(missing)]) == 1 and (words := cell_of(row[len(missing) :], missing[column], next(iter(data.values())))):
            data[missing[column]] = words


def unwrap(stream: bytes) -> bytes:
    """The data cells that came or could be mended, in order."""
    runs, parity = {}, {}
    for words in scan(stream, read_words):
        number, length = words[3] | (words[4] & 0x1FFFF) << 31, words[4] >> 19
        if words[4] >> 17 & 3 != 3:
            runs.setdefault((words[5], words[6]), {}).setdefault(number, words)
        elif length <= min(1024, number + 1):
            parity.setdefault((words[5], words[6]), []).append(Parity(number - length + 1, length, words[7] >> 15, symbol(words[8], words, words[7])))
    for run, data in runs.items():
        mend(data, parity.get(run, []))
    return b"".join(protect(np.array(data[number][at : at + 128])) for data in runs.values() for number in sorted(data) for at in (0, 128))
