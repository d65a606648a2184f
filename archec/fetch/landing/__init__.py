"""Go from a landing page to its paper.

In: a page's result, and a `Brief` on its templates and on the last look at it. Out: that result
with a `Search`, and a result for each file that counts. Start at `visit.Visit`, which follows
declared links; `guesses` tries the others, and `inspector` does the reading for both.
`renewal` serves the later checks of a file that was found.
"""
