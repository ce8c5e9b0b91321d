"""Format version 3, from docs/reference/format.md alone."""

import hashlib
import hmac
import itertools
from collections import namedtuple

import numpy as np
from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF
from second_decoder import MAGIC, RING, Q, Refused, aes, low_bytes, missing_runs, note_run, read_catalogue, read_key, read_trailer, repair, row_key, scan, varint, without_side_data
from second_decoder_parity import crc32c

# The places, the words before the payload, and the columns.
KINDS = [(1, 16, 37), (8, 56, 31), (1, 32, 34)]
PROGRAMME = 2
END_MARK, FIRST_OF_EPOCH, GRANT, FAREWELL = range(2, 6)
Cell = namedtuple("Cell", "salt number kind words")


def wide(words, at):
    top = int(words[at]) >> 27
    return (words[at + 1 : at + 5] | np.array([top >> i & 1 for i in range(4)], "<u4") << 31).astype("<u4").tobytes()


def read_cell(stream, start):
    blocks = [repair(stream[at : at + 512]) for at in (start, start + 512)]
    if any(block is None for block in blocks):
        return None
    words = np.concatenate(blocks).astype("<u4")
    *magic, version, low, flags = words[:5].tolist()
    checksum, words[9] = int(words[9]), 0
    if tuple(magic) != MAGIC or version != 3 or flags >> 20 & 127 or flags >> 17 & 3 >= len(KINDS) or crc32c(words.tobytes()) & Q != checksum:
        return None
    return Cell(wide(words, 4), low + ((flags & 0x1FFFF) << 31), flags >> 17 & 3, words), 1024


def open_cell(key, cell, signer=None):
    """The key's part, or None. With a signer, the key is a programme's."""
    if (cell.kind == PROGRAMME) != (signer is not None):
        return None
    label = b"mkmr 3 programme " if signer else b"mkmr 3 "
    places, header, l = KINDS[cell.kind]
    polynomial, slot = divmod(cell.number, 55)
    hint_seed = hmac.digest(HKDF(SHA256(), 32, None, label + b"hint").derive(key), cell.salt, "sha256")
    secrets = HKDF(SHA256(), 64, cell.salt, label + b"keys").derive(key)
    covered = cell.words.copy()
    if signer:
        signature = (covered[16:32] | (covered[15] >> np.arange(16, dtype="<u4") & 1) << 31).astype("<u4").tobytes()
        covered[15], covered[16:32] = covered[15] >> 16 << 16, 0
        signed = covered.tobytes()
    for at in range(10, 10 + 5 * places, 5):
        covered[at : at + 5] &= np.array([2**27 - 1, 0, 0, 0, 0], "<u4")
    for place in range(places):
        nonce = cell.number.to_bytes(8, "little") + place.to_bytes(4, "little")
        if covered[10 + 5 * place] == aes(hint_seed, polynomial, 55, "<u4")[slot] % 2**27:
            if hmac.compare_digest(AESGCM(secrets[32:]).encrypt(nonce, b"", covered.tobytes()), wide(cell.words, 10 + 5 * place)):
                break
    else:
        return None
    if signer:
        try:
            Ed25519PublicKey.from_public_bytes(signer).verify(signature, signed)
        except InvalidSignature:
            return None

    sent = []
    for words in cell.words[header:].reshape(-1, 8).T.tolist():
        above = sum(word >> 25 << 6 * i for i, word in enumerate(words))
        sent.append([word % 2**25 for word in words] + [above >> 25 * i & 2**25 - 1 for i in range(l - len(words))])
    public = aes(hashlib.sha256(b"mkmr 3 filler" + cell.salt).digest()[:16], polynomial, 2048 + 8 * 55, "<u4")
    a, shift = public[:2048].view("<i4").astype(np.int64) >> 1, 37 * slot + np.arange(l) - np.arange(2048)[:, None]
    v = 64 * np.column_stack([public[2048 + 8 * slot :][:8] >> 7, np.array(sent)]).astype(np.int64) + 32
    rows = list(range(8)) if places == 1 else [place]
    s = np.array([row_key(secrets[:32], k, RING, 2056) for k in range(len(rows))])
    return low_bytes(((v[rows, 1:] - s @ np.vstack([v[:, :-1], np.where(shift >= 0, a[shift], -a[shift])])) % Q).T.ravel() >> 7)


def whole_records(parts):
    """The header and the bytes of each record that has no hole. The parts are by their count."""
    begun, header, record = None, None, b""
    for count, part in sorted(parts.items()):
        data = iter(part[5:] + bytes(1))
        while lead := varint(data):
            back, offset = (varint(data), varint(data)) if lead & 1 else (0, 0)
            fields = [varint(data) for _ in range(8)] if lead & 2 else None
            body = bytes(itertools.islice(data, lead >> 2))
            if not lead & 1:
                begun, header, record = count, fields, b""
            if begun == count - back and offset == len(record):
                record += body
                if len(record) == header[7]:
                    yield header, record


def read_parts(parts, tracks):
    """Adds to the tracks, and returns the last catalogue's trailer."""
    catalogue, trailer = {}, {}
    for (channel, _, edition, flags, *_), record in whole_records(parts):
        if channel == 1:
            catalogue.update(read_catalogue(data := iter(record)))
            trailer = read_trailer(data)
            tracks.extend([] for _ in range(len(tracks), max(catalogue, default=[1])[0] - 1))
        elif entry := catalogue.get((channel, edition)):
            tracks[channel - 2].append(without_side_data(record, entry[2], flags))
    return trailer


def read_programme(cells, notices, tracks):
    """Takes the notices with one salt, programme and "joined". Adds its tracks, and returns the number of lost parts."""
    if any(notice[0] == FAREWELL and notice[9:13] == notice[13:17] for notice in notices):
        return 0
    grants = {(notice[25:57], notice[57:89]) for notice in notices if notice[0] == GRANT}
    opened = [part for cell in cells for key, signer in grants if (part := open_cell(key, cell, signer))]
    count = lambda part: int.from_bytes(part[1:5], "little")
    parts = {count(part): part for part in opened if part[0] in (0, 1, FIRST_OF_EPOCH)}
    ends = [count(part) for part in opened + notices if part[0] in (END_MARK, FAREWELL)]
    first = min(parts) if any(notices[0][13:17]) else 0
    read_parts(parts, own := [])
    tracks += own
    return min(ends, default=max(parts, default=0) + 2) - first - len(parts) + (first > 0 and parts[first][0] != FIRST_OF_EPOCH)


def decode(stream, key_file_text, is_chosen=lambda programme: True):
    """Each track's complete records, joined, and the number of lost parts."""
    key, runs, ends, chains, tracks, lost = read_key(key_file_text), {}, {}, {}, [], 0
    cells, programmes, latest = list(scan(stream, read_cell)), {}, {}
    for cell in cells:
        if (part := open_cell(key, cell)) is None:
            continue
        if part[0] in (GRANT, FAREWELL):
            subscription = (cell.salt, int.from_bytes(part[5:9], "little"), part[13:17])
            latest[cell.salt] = max(latest.get(cell.salt, 0), cell.number)
            if subscription in programmes or cell.number + 64 >= latest[cell.salt]:
                programmes.setdefault(subscription, []).append(part)
            continue
        parts, count = runs.setdefault(cell.salt, {}), int.from_bytes(part[1:5], "little")
        if part[0] == END_MARK:
            ends[cell.salt] = count
        elif part[0] < END_MARK:
            parts.setdefault(count, part)
    for (salt, programme, _), notices in sorted(programmes.items()):
        if is_chosen(programme):
            lost += read_programme([cell for cell in cells if cell.salt == salt], notices, tracks)
    for run in {salt for salt, *_ in programmes}:
        numbers = {int.from_bytes(notices[0][89:93], "little") for (salt, *_), notices in programmes.items() if salt == run} - {0}
        lost += max(numbers, default=0) - len(numbers)
    if not runs and not programmes:
        raise Refused("no cell is accepted")
    for salt, parts in runs.items():
        lost += ends.get(salt, max(parts, default=0) + 2) - len(parts)
        note_run(chains, salt, read_parts(parts, tracks))
    return [b"".join(records) for records in tracks], lost + missing_runs(chains)
