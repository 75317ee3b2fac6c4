import json

import pytest

import jaxmoo as jm
from jaxmoo.study.contents import Contents
from jaxmoo.study.fingerprint import fingerprint
from tests.support import ROOT


def test_every_released_algorithm_keeps_its_digest():
    stored = json.loads((ROOT / "tests/stored/digests-3d27726.json").read_text())
    assert {name: fingerprint(jm.get_algorithm(name)) for name in stored} == stored


def test_every_algorithm_has_a_digest_of_its_own():
    parts = [
        *map(jm.get_algorithm, jm.list_algorithms()),
        jm.Auto(batch_size=4),
        jm.operators.Auto(),
    ]
    assert len(set(map(fingerprint, parts))) == len(parts)


@pytest.mark.parametrize("digest", [fingerprint, lambda value: Contents(value, ROOT).digest])
def test_a_new_option_counts_only_when_it_is_set(digest):
    later = type("NSGA2", (jm.NSGA2,), {
        "__module__": "jaxmoo.later",
        "__annotations__": {"rate": float, "part": object},
        "rate": 0.5,
        "part": "sbx",
    })  # fmt: skip
    sbx = jm.operators.SBX
    earlier = type("NSGA2", (jm.NSGA2,), {"__module__": "jaxmoo.earlier"})
    assert digest(later(part=sbx())) == digest(earlier())
    others = [later(part=sbx()), later(rate=0.6), later(part=sbx(eta=5)), later(pop_size=8)]
    assert len(set(map(digest, others))) == 4


def test_a_users_own_option_always_counts():
    def mine(default):
        return type("Mine", (jm.NSGA2,), {"__annotations__": {"rate": float}, "rate": default})

    assert fingerprint(mine(0.5)()) != fingerprint(mine(0.6)())


def test_variables_that_a_function_reads_keep_their_released_digests():
    released = {
        "0fd4a614de231e98": jm.Real([1, 2], 3, log=True),
        "161a711301ca4833": jm.Integer(1, 4, 3),
        "05e7de3b94b28511": jm.Binary(),
        "3333c8b4cd90d813": jm.Choice(["a", "b"]),
        "33c9c01448ef581d": jm.Choice([1, 2.5]),
    }
    assert list(map(fingerprint, released.values())) == list(released)
    assert fingerprint(jm.Integer(1, 4, 3, step=3)) not in released
