"""A gathering: sources and servers go in, and journal lines and stored files come out.

`snapshot` notes a tree's templates, and `files` fetches what they point to. Start at `main.run`.
"""
