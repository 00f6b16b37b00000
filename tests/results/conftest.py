from tests.result_fixtures import *  # noqa: F403
