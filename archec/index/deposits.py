"""Finding the copies that were deposited for a handle, and belong to none of its URLs."""

from collections.abc import Collection

from archec.index.index import Index
from archec.model.testimony import DEPOSIT_PREFIX, deposit_id


def deposit_ids(index: Index, handles: Collection[str]) -> dict[str, str]:
    """The id of the deposit's fobi, for those of these handles that have one."""
    if not handles:
        return {}
    # Deposits are rare, so one range is much cheaper than asking for every handle.
    span = {"$gte": deposit_id(min(handles)), "$lte": deposit_id(max(handles))}
    found = {id.removeprefix(DEPOSIT_PREFIX): id for id in index.fobis.ids({"_id": span})}
    return {handle: found[handle] for handle in handles if handle in found} if found else {}
