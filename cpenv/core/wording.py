"""Small pieces of the sentences that reports and messages are made of."""


def plural(noun: str, count: float) -> str:
    """A regular noun in the form that follows a number."""
    return noun if count == 1 else f"{noun}s"
