"""Telling the zeros that end a tar file from those that a broken download or disk left in it.

A tar file ends with two blocks of zeros, padded to a whole record. Two tar files that were joined
have such an end in their middle. Any other run of zeros stands where members should be.
"""

BLOCK = 512

_HOLE = bytes(32)
_HOLE_AT_THE_END = bytes(4)
"""UTF-32 text ends in three zeros."""
_END_MARK = 2 * BLOCK
_USUAL_RECORD = 20 * BLOCK
_OTHER_RECORDS = tuple(BLOCK * blocks for blocks in (2, 4, 8, 16, 32, 64, 126, 128, 256, 512))
_LARGE_RECORDS = tuple(BLOCK * blocks for blocks in (1024, 2048, 4096))


def has_hole(text: bytes) -> bool:
    """Whether a piece of a text file has more zeros in a row than any encoding gives it."""
    return text.endswith(_HOLE_AT_THE_END) or _HOLE in text


def is_end(zeros: int, length: int) -> bool:
    """Whether `zeros` bytes are what `tar` writes at the end of a file of `length` bytes."""
    if zeros < _END_MARK + _USUAL_RECORD:
        return True
    records = (*_OTHER_RECORDS, *_LARGE_RECORDS)
    return any(length % record == 0 and zeros < _END_MARK + record for record in records)


def is_joint(zeros: int, length: int) -> bool:
    """Whether `zeros` bytes, with more members after them, may end a part of `length` bytes."""
    padded = length % _USUAL_RECORD == 0 and zeros < _END_MARK + _USUAL_RECORD
    return zeros == _END_MARK or (zeros > _END_MARK and padded)
