import pytest

from cpenv.planning.search import driver


@pytest.fixture
def lm_cut_alone(monkeypatch):
    """Gives the blind search no work, so that LM-cut has to answer."""
    for share in ("_HEAD_START", "_SWEEP", "_SHARE_AHEAD", "_SHARE_BEHIND"):
        monkeypatch.setattr(driver, share, 0)
