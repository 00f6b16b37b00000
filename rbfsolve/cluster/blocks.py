"""How a job's items belong together."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Blocks:
    """Runs of consecutive items. They follow from the job alone, and never from the clock.

    An item's digits may depend on the rest of its block, and on nothing else. So a job gives the
    same result however its tasks were cut, and wherever they ran.

    Attributes:
        size: The items in a block.
        grain: The items that cost about as much together as one alone. It divides `size`.
        batched: Whether even a part of a block pays for most of the whole.
    """

    size: int = 1
    grain: int = 1
    batched: bool = False

    def covering(self, span: range, total: int) -> list[range]:
        """The blocks that `span` touches, in a job of `total` items."""
        starts = range(span.start - span.start % self.size, span.stop, self.size)
        return [range(start, min(start + self.size, total)) for start in starts]

    def halves(self, span: range) -> list[range]:
        """`span` cut between blocks, or failing that between grains: [] if it lies within one."""
        for unit in (self.size, self.grain):
            if cuts := range(span.start - span.start % unit + unit, span.stop, unit):
                middle = cuts[len(cuts) // 2]
                return [range(span.start, middle), range(middle, span.stop)]
        return []
