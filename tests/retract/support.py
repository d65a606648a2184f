from archec import tists


def history(folder, id):
    return [(tists.show(entry.tist)[:4], entry.kind) for entry in folder.archive.history(id)]


def day(text):
    return tists.parse(text, end=False)
