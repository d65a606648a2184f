"""One request, and what its sender may see. Routes read templates and files only through this."""

from collections.abc import Iterable
from contextlib import ExitStack
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

from starlette.requests import Request

from archec import tists
from archec.config.settings import Access
from archec.formats import cleaning, emails, registry
from archec.index import losses
from archec.index.documents import Fobi, Tobi
from archec.model.events import Capture, State
from archec.model.records import Description
from archec.query.reader import Damaged, Reader
from archec.query.withheld import Withheld
from archec.web import errors
from archec.web.addresses import Origin
from archec.web.state import AppState


class FileAccess(StrEnum):
    """Whether the sender may have one version of a file."""

    OPEN = "open"
    LOCKED = "locked"
    """It needs the token."""
    WITHHELD = "withheld"


@dataclass(frozen=True)
class ListRow:
    """A template as a row of a list."""

    handle: str
    about: Description
    lost: bool = False
    held: bool = True
    """The archive has a template with this handle."""

    @property
    def year(self) -> int | None:
        return next(iter(cleaning.date_parts(self.about.date)), None)


@dataclass
class RequestContext:
    """What a route is given: the request, its sender's rights, and the archive."""

    app: AppState
    request: Request
    stack: ExitStack
    origin: Origin = Origin(address=None, base="")  # noqa: RUF009
    fields: tuple[tuple[str, str], ...] = ()
    """The parameters of the query and the form, in order."""
    signed_in: bool = False

    @cached_property
    def reader(self) -> Reader:
        return self.stack.enter_context(self.app.workspace.reading())

    @cached_property
    def withheld(self) -> Withheld:
        return self.app.withheld.get(self.reader.index)

    @property
    def here(self) -> str:
        """The path to which signing in should lead back."""
        path, query = (
            self.request.scope[k].decode("latin-1") for k in ("raw_path", "query_string")
        )
        if path.startswith("/sign"):
            return self.field("next")
        return f"{path}?{query}" if query else path

    def field(self, name: str) -> str:
        """Get a parameter's first value, or an empty text."""
        return next((value.strip() for key, value in self.fields if key == name), "")

    def time(self, name: str = "at") -> int:
        """Read the time in a parameter. Without one, it is later than all that is known."""
        return tists.parse(given) if (given := self.field(name)) else tists.NEVER

    def page_number(self) -> int:
        given = self.field("page") or "1"
        if not (given.isascii() and given.isdigit() and len(given) < 7 and int(given)):
            raise errors.HttpError(400, "A page's number is a whole number from 1 to 999999.")
        return int(given)

    def find(self, id: str) -> Tobi | Fobi:
        """Find the template or file with this id, and refuse it if it is withheld."""
        obi = self.reader.find(id)
        if self.withheld.above(obi.id) if isinstance(obi, Tobi) else self.withheld.covers(obi):
            raise errors.withheld()
        return obi

    def access(self, fobi: Fobi, version: Capture) -> FileAccess:
        """Decide whether the sender may have this version of a file."""
        if self.withheld.covers_version(fobi, version):
            return FileAccess.WITHHELD
        access = self.app.settings.access
        is_free = access is Access.OPEN or (access is Access.LOST and losses.is_confirmed(fobi))
        return FileAccess.OPEN if self.signed_in or is_free else FileAccess.LOCKED

    def require_access(self, fobi: Fobi, version: Capture) -> None:
        """Refuse, unless the visitor may see what is in this version."""
        match self.access(fobi, version):
            case FileAccess.WITHHELD:
                raise errors.withheld()
            case FileAccess.LOCKED:
                raise errors.unauthorized("This is a dark archive: this file needs the token.")

    def hide_emails(self, text: str) -> str:
        """Hide the e-mail addresses in a text, unless the sender is signed in."""
        return text if self.signed_in else emails.hide(text)

    def template(self, tobi: Tobi, version: State) -> str:
        """Read a version of a template, as far as the sender may see it."""
        text = self.withheld.taken_from(self.reader.template(tobi, version))
        return text if self.signed_in else emails.hide_in_template(text)

    def about(self, template: str) -> Description:
        """Read what a template says. Cleaning can bring out an address that entities had hidden."""
        return registry.describe(template).with_prose(self.hide_emails)

    def describe(self, tobi: Tobi, tist: int = tists.NEVER) -> Description:
        """Read what a template said, for a list. A damaged one is reported and left blank."""
        try:
            return self.about(self.template(tobi, tobi.version_at(tist) or tobi.states[0]))
        except Damaged as error:
            self.app.workspace.progress.warn(str(error))
            return Description("")

    def rows(self, tobis: Iterable[Tobi], tist: int = tists.NEVER) -> list[ListRow]:
        """Describe templates as rows of a list, leaving out those that are withheld."""
        return [
            ListRow(
                handle=tobi.id,
                about=self.describe(tobi, tist),
                lost=tist == tists.NEVER and not tobi.live,
            )
            for tobi in tobis
            if not self.withheld.above(tobi.id)
        ]

    def rows_for(self, handles: Iterable[str], tist: int = tists.NEVER) -> list[ListRow]:
        """Describe handles as rows in the order given, also those of which no template is held."""
        wanted = [handle for handle in dict.fromkeys(handles) if not self.withheld.above(handle)]
        tobis = self.reader.index.tobis.many(wanted).values()
        rows = {row.handle: row for row in self.rows(tobis, tist)}
        return [rows.get(h) or ListRow(handle=h, about=Description(""), held=False) for h in wanted]
