"""Keeps the list of damaged files from one audit to the next, for gatherings to heal."""

from collections.abc import Callable

from msgspec.structs import replace

from archec.store import audit
from archec.store.audit import Damage
from archec.store.store import Store

MAX_LISTED = 100_000
"""The most files that one night tries to heal. Later audits list the rest as these are healed."""


class KnownDamage:
    """What this audit found, and what earlier ones found in parts that it has not got to."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._earlier = {damage.path: damage for damage in audit.read_damage(store)}
        self._found: dict[str, Damage] = {}
        self._newest_run = next((j.tist for j in reversed(store.journals())), 0)

    def add(self, damage: Damage) -> None:
        if len(self._found) < MAX_LISTED:
            earlier = self._earlier.get(damage.path)
            after = earlier.after if earlier else self._newest_run
            self._found[damage.path] = replace(damage, after=after)

    def unchecked(self, waits: Callable[[str], bool]) -> list[Damage]:
        """List the earlier damage in those parts that still wait for their check."""
        earlier = (damage for damage in self._earlier.values() if damage.path not in self._found)
        return [damage for damage in earlier if damage.part and waits(damage.part)]

    def save(self, waits: Callable[[str], bool]) -> None:
        audit.write_damage(
            self._store, [*self._found.values(), *self.unchecked(waits)][:MAX_LISTED]
        )
