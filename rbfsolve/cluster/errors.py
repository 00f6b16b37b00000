"""What can stop a whole job, other than its input or its disk."""

from rbfsolve.errors import ScenarioError


class ClusterError(ScenarioError):
    """The cluster cannot be reached, or cannot do the work. Saved batches are kept."""
