"""Damages JSON files at random."""

import json

from hypothesis import strategies as st

_scalars = st.sampled_from([None, True, -1, 0, 3, 10**400, 0.5, 1e308, float("nan"), "", "\0", "."])
_values = st.recursive(
    _scalars | st.text(max_size=5) | st.sampled_from(["\ud800", "x" * 5000, "()"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=3,
)


@st.composite
def damaged(draw, content):
    """JSON with some bytes spliced, or with one value, at any depth, replaced or removed."""
    if draw(st.integers(0, 3)) == 0:
        at, cut = draw(st.integers(0, len(content))), draw(st.sampled_from([0, 1, 9, 10**6]))
        return (
            content[:at] + draw(st.binary(max_size=3) | st.just(b"[" * 9999)) + content[at + cut :]
        )
    document = node = json.loads(content)
    while True:
        key = draw(st.sampled_from(list(node if isinstance(node, dict) else range(len(node)))))
        if not (node[key] and isinstance(node[key], dict | list) and draw(st.integers(0, 3))):
            break
        node = node[key]
    if draw(st.integers(0, 4)):
        node[key] = draw(_values)
    else:
        del node[key]
    return json.dumps(document).encode()
