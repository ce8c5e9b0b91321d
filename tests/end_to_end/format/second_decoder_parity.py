"""Turns packets with parity into the bare stream, by the section "Parity" of docs/reference/format.md alone."""

import functools
import itertools
from collections import namedtuple

import numpy as np
from second_decoder import BIT_SYNDROMES, repair

SYNC = 0x9AE51CB7
Packet = namedtuple("Packet", "group index data_count words")

CRC_TABLE = [functools.reduce(lambda crc, _: crc >> 1 ^ 0x82F63B78 * (crc & 1), range(8), byte) for byte in range(256)]
POWERS = list(itertools.accumulate(range(254), lambda x, _: x << 1 ^ 0x11D * (x >> 7), initial=1))
PRODUCTS = np.zeros((256, 256), np.uint8)
PRODUCTS[np.ix_(POWERS, POWERS)] = np.array(POWERS)[np.add.outer(range(255), range(255)) % 255]
INVERSES = (PRODUCTS == 1).argmax(axis=1)


def number(data):
    return int.from_bytes(data, "little")


def crc32c(data):
    return functools.reduce(lambda crc, byte: crc >> 8 ^ CRC_TABLE[(crc ^ byte) & 255], data, 0xFFFFFFFF) ^ 0xFFFFFFFF


def header_syndrome(bits):
    fields = bits.to_bytes(20, "little")
    return crc32c(fields[:16]) ^ number(fields[16:])


@functools.cache
def header_faults():
    single = {header_syndrome(1 << bit) ^ header_syndrome(0): 1 << bit for bit in range(160)} | {0: 0}
    return {a ^ b: single[a] ^ single[b] for a in single for b in single}


def reduce_by(basis, syndromes, spare_bits):
    """Cancels as much of a block's syndromes as `basis` can, and keeps count of the spare bits that do it."""
    for vector, bits in basis:
        if syndromes ^ vector < syndromes:
            syndromes, spare_bits = syndromes ^ vector, spare_bits ^ bits
    return syndromes, spare_bits


@functools.cache
def spare_bit_basis():
    basis = []
    for word in range(120):
        basis.append(reduce_by(basis, number(BIT_SYNDROMES[32 * word + 31].tobytes()), 1 << word))
    return basis


def protect(words):
    """The bytes of a block, with its repair code."""
    bits = np.unpackbits(words.astype("<u4").view(np.uint8), bitorder="little")
    _, spare_bits = reduce_by(spare_bit_basis(), number(np.bitwise_xor.reduce(BIT_SYNDROMES[bits.nonzero()]).tobytes()), 0)
    bits[31::32] = [spare_bits >> word & 1 for word in range(128)]
    return np.packbits(bits, bitorder="little").tobytes()


def read_packet(data):
    bits = number(data[4:24])
    if (number(data[:4]) ^ SYNC).bit_count() > 2 or (fault := header_faults().get(header_syndrome(bits))) is None:
        return None
    header = data[:4] + (bits ^ fault).to_bytes(20, "little")
    group, m, index, k, crc = (number(header[a:b]) for a, b in itertools.pairwise([4, 11, 12, 14, 16, 20]))
    if not (k == m == 0 and index < 640 or 1 <= k <= 640 and m <= 176 and k <= index < k + -(k // -80) * m):
        return None
    block = data[24:]
    if crc32c(block) != crc and ((words := repair(block)) is None or crc32c(block := protect(words)) != crc):
        return None
    return Packet(group, index, k, np.frombuffer(block, "<u4") & 0x7FFFFFFF)


def shard_of(words):
    spare_bits = (words[124:, None] >> np.arange(31) & 1).ravel()
    return (words[:124] | spare_bits << 31).astype("<u4").view(np.uint8)


def words_of(shard):
    words = shard.view("<u4").astype(np.int64)
    return np.concatenate([words & 0x7FFFFFFF, (words.reshape(4, 31) >> 31 << np.arange(31)).sum(axis=1)])


def rebuild(data, k, parity):
    """Adds to `data` what the parity packets of one data count can rebuild."""
    depth = -(k // -80)
    for codeword in range(depth):
        members = range(codeword, k, depth)
        missing = [i for i in members if i not in data]
        indices = [i for i in parity if i % depth == codeword][: len(missing)]
        if len(indices) < len(missing):
            continue
        # Each equation has the factors of the missing shards, then the bytes of their sum.
        equations = []
        for index in indices:
            factors = {i: INVERSES[(255 - (index - k) // depth) ^ (i // depth)] for i in members}
            known = [PRODUCTS[factors[i], shard_of(data[i])] for i in members if i in data]
            rest = np.bitwise_xor.reduce([shard_of(parity[index]), *known])
            equations.append(np.concatenate([np.array([factors[i] for i in missing], np.uint8), rest]))
        for i in range(len(missing)):
            pivot = PRODUCTS[INVERSES[equations[i][i]], equations[i]]
            equations = [pivot if j == i else row ^ PRODUCTS[row[i], pivot] for j, row in enumerate(equations)]
        data.update((i, words_of(row[len(missing) :].copy())) for i, row in zip(missing, equations))


def unwrap(stream: bytes) -> bytes:
    """The blocks that came or could be rebuilt, in order."""
    groups = {}
    for at in range(len(stream) - 535):
        if packet := read_packet(stream[at : at + 536]):
            groups.setdefault(packet.group, {}).setdefault(packet.data_count, {}).setdefault(packet.index, packet.words)
    bare = []
    for by_count in groups.values():
        data = by_count.pop(0, {})
        last = max(data, default=-1)
        for k, parity in by_count.items():
            if k > last:
                rebuild(data, k, parity)
        bare += [protect(data[index]) for index in sorted(data)]
    return b"".join(bare)
