from tests.sweep_fixtures import *  # noqa: F403
