"""Who hears how a run goes."""


class Observer:
    """Hears how a run goes. This one says nothing."""

    listens = False

    def note(self, text: str) -> None: ...

    def expect(self, count: int, stored: int, noun: str) -> None:
        """`count` more replications, or cells that run once, are to run; `stored` were there already."""

    def advance(self, count: int) -> None: ...

    def close(self) -> None: ...
