import random

from tests.support.folder import read_tarball
from tests.support.shared import shared


def test_real_tarballs_in_any_order_give_the_same_past(make_folder):
    tarballs = sorted(shared("history").glob("*.tar.gz"))
    assert len(tarballs) == 8
    answers = []
    for order in (tarballs, tarballs[::-1], random.Random(3).sample(tarballs, 8)):
        folder = make_folder()
        for tarball in order:
            assert not folder.archive.gather(tarball, fetch=False).attention
        for tarball in tarballs:
            assert folder.restored(tarball.name[6:16]) == read_tarball(tarball)
        index = folder.index
        tobis = [tobi for batch in index.tobis.scan() for tobi in batch]
        texts = [text for batch in index.tobi_texts.scan() for text in batch]
        answers.append(([(t.id, t.found, t.tists, t.lost, t.states) for t in tobis], texts))
    assert answers[0] == answers[1] == answers[2]
    assert any(len(versions) > 1 for _, _, versions, _, _ in answers[0][0])
