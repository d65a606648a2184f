"""The morning report: what is newly wrong after a gathering, and what has recovered.

In: the night's fetches, and the mirror's outages. Out: `notice` lines in the journal, and alerts.

`night` counts as the results come. At the end, `morning` asks `hosts` and `sources` what to say.
A trouble that lasts is said once, since the journal knows which ones are open.
"""
