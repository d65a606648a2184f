"""What a server can make the mirror do, at most. `docs/sources.md` lists the same figures."""

from archec.units import DAY

DEPTH = 8
"""Folders within each other in one archive."""
FOLDERS = 20_000
FILES = 1_000_000
ARCHIVE_SIZE = 16 * 2**30
"""Bytes that one pass downloads from one archive."""
FILE_SIZE = 256 * 2**20
LISTING_SIZE = 32 * 2**20
RECORDS = 10_000_000
"""Records in one harvest."""
IDLE_PAGES = 50
"""Pages in a row that bring no new record."""
RESTARTS = 3
"""How often one pass begins a harvest anew because its token expired."""
FAILURES = 10
"""Requests in a row that get no answer, before an archive is left for the next pass."""
PROBLEMS = 20
"""Problems of one kind that are listed for one archive. The rest are counted."""

ARCHIVES_AT_ONCE = 128
ARCHIVES_AT_ONCE_PER_HOST = 2
DOUBT = 7 * DAY
"""Seconds for which a file that looks cut off, or a list that ends early, must stay the same."""
TRUST_VALIDATORS = 180 * DAY
"""Seconds after which a file is fetched whatever the server says of its age."""
