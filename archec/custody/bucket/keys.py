"""The names of a bucket's keys. `README.txt` says what each holds."""

import itertools
import re
from collections.abc import Iterator
from dataclasses import dataclass

from archec.store.chain import KnownSeal, Link

FORMAT = 1
MARKER = "archec.json"
README = "README.txt"
JOURNAL_FOLDERS = ("journal", "spare")
TOP = frozenset((MARKER, README, *JOURNAL_FOLDERS, "objects", "packs", "lists", "wanted"))

PACKED_BELOW = 256 * 2**10
"""A smaller file goes into a pack. Readers rely on this, so it is part of the format."""

_JOURNAL = re.compile(
    r"\w+/([0-9]{8,12})-([0-9]{1,12})\.([0-9a-f]{64})(\.stand-in)?\.jsonl\.gz(?:\.[0-9]+)?"
)
_HASH = re.compile(r"[0-9a-f]{64}")


@dataclass(frozen=True)
class JournalName:
    """What a journal's key tells, so that chains can be compared by a listing alone."""

    sequence: int
    tist: int
    seal: str
    stand_in: bool
    """It was made for a run whose own journal was lost."""

    @classmethod
    def parse(cls, key: str) -> "JournalName | None":
        match = _JOURNAL.fullmatch(key)
        if match is None:
            return None
        return cls(
            sequence=int(match[1]), tist=int(match[2]), seal=match[3], stand_in=bool(match[4])
        )

    @classmethod
    def of(cls, link: Link) -> "JournalName | None":
        """Name a journal that was read, or return None if it is unsealed or damaged."""
        if link.seal is None:
            return None
        return cls(
            sequence=link.sequence,
            tist=link.journal.tist,
            seal=link.seal.whole,
            stand_in=link.stand_in,
        )

    @property
    def known_seal(self) -> KnownSeal:
        return KnownSeal(
            who="the bucket", sequence=self.sequence, sha256=self.seal, of_stand_in=self.stand_in
        )

    def key(self, folder: str) -> str:
        kind = ".stand-in" if self.stand_in else ""
        return f"{folder}/{self.sequence:08}-{self.tist}.{self.seal}{kind}.jsonl.gz"


def of_object(sha256: str) -> str:
    return f"objects/{sha256[:2]}/{sha256}"


def of_pack(sha256: str) -> str:
    return f"packs/{sha256}.tar"


def of_list(pack_key: str) -> str:
    return pack_key.replace("packs/", "lists/").replace(".tar", ".txt")


def of_wanted(sha256: str) -> str:
    return f"wanted/{sha256}.txt"


def hash_in(key: str) -> str:
    """Return the SHA-256 in a key, or nothing if the key is not one of ours."""
    match = _HASH.search(key)
    return match[0] if match else ""


def with_copies(key: str) -> Iterator[str]:
    """Yield a key, and then those for fresh copies: a damaged key can never be written again."""
    yield key
    yield from (f"{key}.{number}" for number in itertools.count(2))
