"""Find the links on a landing page that may lead to its paper.

In: a page's bytes, its URL and the titles of the templates that name it. Out: candidates, the best
first. Nothing is requested and no script is run. Start at `ranking.candidates`; all that is known
about platforms and wording is in `rules`, `outline` is the parser, and `evidence` and `position`
score a link.
"""

from archec.formats.landing.outline import Outline, read_outline
from archec.formats.landing.ranking import Candidate, candidates

__all__ = ["Candidate", "Outline", "candidates", "read_outline"]
