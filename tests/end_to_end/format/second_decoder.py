"""A decoder written from docs/reference/format.md alone. It shares no code with mkmr, so that it tests the page."""

import base64
import contextlib
import decimal
import hashlib
import hmac
import itertools
import json
import re
from collections import namedtuple

import numpy as np
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

Q = 2**31 - 1
MAGIC = (0x524D4B4D, 0x1A0A0D89)
KEY_PREFIX = b"MKMR-KEY-1-"
EXACT, PAPER, RING = 0, 1, 2
CLOCK, ORIGIN, INDEX, JOINED, GOES_ON = range(1, 6)
POWERS = np.array(list(itertools.accumulate(range(4094), lambda x, _: x << 1 ^ (x >> 11) * 0x1053, initial=1)))
LOGS = {int(power): log for log, power in enumerate(POWERS)}
BIT_SYNDROMES = POWERS[np.outer(range(4095), range(1, 21)) % 4095].astype(np.uint16)
with decimal.localcontext(prec=40):
    WEIGHTS = [sum((decimal.Decimal(-e * e) / 128).exp() for e in range(-t, t + 1)) for t in range(64)]
    THRESHOLDS = np.array([int(2**63 * weight / WEIGHTS[63]) for weight in WEIGHTS[:63]], np.uint64)

Segment = namedtuple("Segment", "profile last sequence salt hints shares tags digest payload")


class Refused(Exception):
    """The key file is damaged, or no segment is accepted."""


def read_key(text):
    line = re.sub(r"#.*|[\s\"']", "", text).encode(errors="replace").upper()
    if not re.fullmatch(KEY_PREFIX + rb"[A-Z2-7]{56}", line):
        raise Refused("not a key file")
    data = base64.b32decode(line.removeprefix(KEY_PREFIX))
    if hashlib.sha256(KEY_PREFIX + data[:32]).digest()[:3] != data[32:]:
        raise Refused("the key's checksum is wrong")
    return data[:32]


def low_bytes(numbers, count=3):
    return numbers.astype("<u4").view(np.uint8).reshape(-1, 4)[:, :count].tobytes()


def times(x, y, sign=1):
    """x * y ** sign in GF(2^12)."""
    return x and y and int(POWERS[(LOGS[x] + sign * LOGS[y]) % 4095])


def repair(block):
    """The values of a block's words, or None if it is cut short or beyond repair."""
    if len(block) < 512:
        return None
    bits = np.unpackbits(np.frombuffer(block, np.uint8), bitorder="little")
    bits[32 * 120 + 31 :: 32] = 0
    syndromes = np.bitwise_xor.reduce(BIT_SYNDROMES[bits.nonzero()]).tolist()
    if any(syndromes):
        # Berlekamp-Massey, then Chien's search.
        locator, earlier, errors = [1] + [0] * 20, [1] + [0] * 20, 0
        for n in range(20):
            earlier = [0] + earlier[:-1]
            miss = int(np.bitwise_xor.reduce([times(locator[i], syndromes[n - i]) for i in range(errors + 1)]))
            corrected = [x ^ times(miss, y) for x, y in zip(locator, earlier)]
            if miss and 2 * errors <= n:
                earlier, errors = [times(x, miss, -1) for x in locator], n + 1 - errors
            locator = corrected
        terms = [POWERS[(LOGS[x] - i * np.arange(4095)) % 4095] for i, x in enumerate(locator) if x]
        wrong = np.flatnonzero(np.bitwise_xor.reduce(terms) == 0)
        if errors > 10 or len(wrong) != errors:
            return None
        bits[wrong] ^= 1
    return np.packbits(bits, bitorder="little").view("<u4") & Q


def read_segment(stream, start):
    """The segment at start and its size in bytes, or None if it is to be dropped."""
    if (first := repair(stream[start : start + 512])) is None:
        return None
    *magic, version, profile, last, low, high, r, l, n = first[:10].tolist()
    rows = {EXACT: n + -n % 128, PAPER: n, RING: min(max(n // 4 + -(n // 4) % 8, 8), 128)}
    if (tuple(magic) != MAGIC or version != (2 if profile == RING else 1) or last > 1 or not 1 <= n <= 1024
            or r != rows.get(profile) or not 1 <= l <= (2048 if profile == RING else 8192) or r * l > 2**18):
        return None
    header_size = 22 + 8 * n + -(22 + 8 * n) % 128
    size = 4 * (header_size + r * l + -(r * l) % 128)
    blocks = [first]
    for offset in range(start + 512, start + size, 512):
        blocks.append(repair(stream[offset : offset + 512]))
        if blocks[-1] is None:
            return None
    ends = np.cumsum([10, 8, 2 * n, 4, 6 * n]).tolist() + [header_size, header_size + r * l]
    fixed, salt, entries, checksum, tags, gap, payload, tail = np.split(np.concatenate(blocks), ends)
    digest = hashlib.sha256(np.concatenate([fixed, salt, entries, payload, tail]).astype("<u4").tobytes()).digest()
    hints, shares = entries[::2].tolist(), entries[1::2].tolist()
    if (low_bytes(checksum) != digest[:12] or sum(shares) != r or (profile == PAPER and set(shares) != {1})
            or gap.any() or tail.any() or (np.concatenate([salt, checksum, tags]) >> 24).any()):
        return None
    tags, payload = [low_bytes(tag) for tag in tags.reshape(n, 6)], payload.reshape(r, l)
    return Segment(profile, last, low + (high << 31), low_bytes(salt), hints, shares, tags, digest, payload), size


def scan(stream, read=read_segment):
    data, end = np.frombuffer(stream + bytes(7), np.uint8), 0
    ones = np.array([byte.bit_count() for byte in range(256)], np.uint8)
    magic = np.array(MAGIC, "<u4").view(np.uint8)
    wrong = sum(ones[(data[i : i + len(stream)] ^ magic[i]) & (0x7F if i % 4 == 3 else 0xFF)] for i in range(8))
    for start in np.flatnonzero(wrong <= 3).tolist():
        if start >= end and (found := read(stream, start)):
            yield found[0]
            end = start + found[1]


def derive(key, segment, name, size=32):
    info = b"mkmr 1 " + name + bytes([segment.profile]) + len(segment.payload).to_bytes(2, "little")
    return HKDF(SHA256(), size, segment.salt, info).derive(key)


def places(key, segment):
    """The rows of each entry with the key's hint, or nothing if none of them has a valid tag."""
    hint = int.from_bytes(derive(key, segment, b"hint", 4), "little") & Q
    tag = hmac.digest(derive(key, segment, b"tag"), segment.digest, "sha256")[:18]
    ends = enumerate(itertools.accumulate(segment.shares))
    listed = {i: range(end - segment.shares[i], end) for i, end in ends if segment.hints[i] == hint}
    return listed if any(hmac.compare_digest(segment.tags[i], tag) for i in listed) else {}


def own_entry(key, run):
    """Which of the entries with the key's hint is its own. A run is a list of segments with their places."""
    scores = dict.fromkeys(run[0][1], 0)
    if len(scores) == 1:
        return min(scores)
    for segment, listed in run:
        for entry, rows in listed.items():
            if rows:
                w = decrypt(key, segment, rows[:1])
                plain = 237 - (w % 128 - 63) ** 2
                window = np.where((w + 63) % Q < 2**24 + 128, 623, plain) - 89
                scores[entry] += (window if segment.profile == PAPER else plain).sum()
    best, second = sorted(scores, key=scores.get, reverse=True)[:2]
    if scores[best] - scores[second] < 3560:
        raise Refused("the key's rows are in doubt")
    return best


def aes(key, n, count, dtype):
    cipher = Cipher(algorithms.AES(key), modes.CTR(n.to_bytes(8, "big") + bytes(8)))
    return np.frombuffer(cipher.encryptor().update(bytes(count * np.dtype(dtype).itemsize)), dtype)


def row_key(seed, k, profile, m):
    if profile == PAPER:
        return (aes(seed, k, m, "<u8") % Q).astype(np.int64)
    u = aes(seed, k, 8 * (m + -m % 32), "u1").reshape(-1, 8, 32).transpose(0, 2, 1).copy().view("<u8").ravel()[:m]
    size = np.searchsorted(THRESHOLDS, u // 2, side="right")
    if profile == RING:
        size[-2048:] *= np.cumsum(size[-2048:] ** 2) <= 204800
    return np.where(u % 2, -size, size)


def expand_filler(seed, profile, g, l):
    if profile == RING:
        a, shift = aes(seed, 0, g, "<u4").astype(np.int64), np.arange(l) - np.arange(g)[:, None]
        return np.where(shift >= 0, a[shift], -a[shift])
    tiles, pairs = (l + 7) // 8, (g + 1) // 2
    limbs = aes(seed, 0, tiles * pairs * 32, "<i2").astype(np.int64).reshape(tiles, pairs, 2, 8, 2)
    return (limbs[:, :, 0] + 65536 * limbs[:, :, 1]).transpose(1, 3, 0, 2).reshape(2 * pairs, 8 * tiles)[:g, :l]


def decrypt(key, segment, rows):
    r, l = segment.payload.shape
    g = {EXACT: 1280, PAPER: 1024 - r, RING: 2048}[segment.profile]
    seed = hashlib.sha256(b"mkmr 1 filler" + segment.salt + segment.sequence.to_bytes(8, "little")).digest()[:16]
    filler = expand_filler(seed, segment.profile, g, l)
    v = np.vstack([np.column_stack([aes(seed, 1, r, "<u4"), segment.payload[:, :-1]]), filler]) % Q
    row_seed = derive(key, segment, b"rows")
    s = np.array([row_key(row_seed, k, segment.profile, r + g) for k in range(len(rows))])
    # In two halves, because the paper's keys would overflow 64 bits.
    masks = (s >> 16) @ v % Q * 65536 + (s & 65535) @ v
    return ((segment.payload[rows] - masks) % Q).ravel()


def varint(data):
    """Takes one from an iterator of bytes."""
    value = 0
    for shift, byte in zip(range(0, 70, 7), data):
        value |= (byte & 127) << shift
        if byte < 128:
            return value
    raise EOFError


def fragments(elements):
    plain, place = low_bytes(elements >> 7), 0
    while True:
        header = plain[3 * place : 3 * place + 100]
        data = iter(header)
        try:
            *fields, first, count = (varint(data) for _ in range(10))
        except EOFError:
            return
        body = place + (len(header) - len(bytes(data)) + 2) // 3
        place = body + count
        if not 1 <= fields[0] <= 257 or fields[7] > 2**30 or place > len(elements):
            return
        yield fields, first, elements[body:place]


def unpack(elements, size, packing, planes):
    if packing:
        return low_bytes(elements >> 7, packing)[:size]
    signed, record = np.where(elements > Q // 2, elements - Q, elements), b""
    for width, height in planes:
        w = signed[len(record) : len(record) + width * height].reshape(height, width)
        record += ((np.roll(w, 1, 1) - (np.roll(w, -1, 1) >> 16) + 128) >> 8).astype(np.uint8).tobytes()
    return record


def read_catalogue(data):
    for track in range(varint(data)):
        edition, packing = varint(data), varint(data)
        planes = [(varint(data), varint(data)) for _ in range(varint(data))]
        description = json.loads(bytes(itertools.islice(data, varint(data))) or b"{}")
        yield (2 + track, edition), (packing, planes, "codec" in description)


def read_trailer(data):
    items = {}
    with contextlib.suppress(EOFError):
        while True:
            kind, value = varint(data), bytes(itertools.islice(data, varint(data)))
            items[kind] = varint(iter(value)) if kind in (CLOCK, INDEX, JOINED) else value
    return items


def without_side_data(record, is_packet, flags):
    if not is_packet:
        return record[: len(record) - (flags >> 8)]
    data = iter(record)
    while varint(data):
        bytes(itertools.islice(data, varint(data)))
    return bytes(data)


def read_run(slices, tracks):
    """Adds to the tracks, and returns the last catalogue's trailer."""
    catalogue, trailer, current, parts, have = {}, {}, None, [], 0
    for fields, first, body in itertools.chain.from_iterable(map(fragments, slices)):
        channel, edition, size = fields[0], fields[2], fields[7]
        if first == 0:
            current, parts, have = fields, [], 0
        entry = (3, [], False) if channel == 1 else catalogue.get((channel, edition))
        if fields != current or first != have or not entry:
            continue
        packing, planes, is_packet = entry
        parts.append(body)
        have += len(body)
        if have != -(-size // max(packing, 1)):
            continue
        record, current = unpack(np.concatenate(parts), size, packing, planes), None
        if channel == 1:
            catalogue.update(read_catalogue(data := iter(record)))
            trailer = read_trailer(data)
            tracks.extend([] for _ in range(len(tracks), max(catalogue, default=[1])[0] - 1))
        else:
            tracks[channel - 2].append(without_side_data(record, is_packet, fields[3]))
    return trailer


def note_run(chains, salt, trailer):
    chains.setdefault((trailer.get(ORIGIN, salt[:12]), trailer.get(JOINED, 0)), {})[trailer.get(INDEX, 0)] = GOES_ON in trailer


def missing_runs(chains):
    return sum(max(chain) + 1 - joined - len(chain) + chain[max(chain)] for (_, joined), chain in chains.items())


def decode(stream: bytes, key_file_text: str) -> tuple[list[bytes], int]:
    """Each track's complete records, joined, and the number of lost segments."""
    key, runs, chains, tracks, lost = read_key(key_file_text), {}, {}, [], 0
    for segment in scan(stream):
        if listed := places(key, segment):
            runs.setdefault(segment.salt, {}).setdefault(segment.sequence, (segment, listed))
    if not runs:
        raise Refused("no segment is accepted")
    for run in runs.values():
        ordered = [run[sequence] for sequence in sorted(run)]
        final = ordered[-1][0]
        lost += final.sequence + 1 - len(run) + (not final.last)
        entry = own_entry(key, ordered)
        trailer = read_run((decrypt(key, segment, listed[entry]) for segment, listed in ordered if listed[entry]), tracks)
        note_run(chains, final.salt, trailer)
    return [b"".join(records) for records in tracks], lost + missing_runs(chains)
