"""The tests of a pair. ``network`` looks one up by name, and ``base`` says what one declares."""

from .declaration import NetworkTest
from .guarded_test import GuardedTest
from .sharp import SharpTest

TESTS: dict[str, type[NetworkTest]] = {test.name: test for test in (GuardedTest, SharpTest)}
