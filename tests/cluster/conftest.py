from tests.cluster.processes import start  # noqa: F401
from tests.sweep_fixtures import *  # noqa: F403
