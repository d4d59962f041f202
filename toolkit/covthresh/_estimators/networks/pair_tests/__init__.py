"""The tests of a pair, which ``network`` looks up by name. See ``declaration`` to add one."""

from .declaration import NetworkTest
from .guarded_test import GuardedTest
from .sharp import SharpTest

TESTS: dict[str, type[NetworkTest]] = {test.name: test for test in (GuardedTest, SharpTest)}
