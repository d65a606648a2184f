"""A replica in an S3 bucket: written only by adding keys, and enough to rebuild a whole store.

`README.txt`, which also goes into the bucket, describes what lies there. Start with `upload`.
`rebuild` and repairs read through `source`, and `audit` reads everything back. All of them work on
a `Bucket` from `contents`, which joins the server (`client`) to a local list of what it holds
(`catalogue`).
"""
