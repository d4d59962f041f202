"""The tests of a pair, which ``network`` looks up here. See ``declaration`` to add one."""

from ...._inputs.arguments import check_choice
from ..network_options import NetworkOptions
from .declaration import NetworkTest, refusal, uses
from .direct import DirectTest
from .guarded_test import GuardedTest
from .sharp import SharpTest

TESTS: dict[str, type[NetworkTest]] = {
    test.name: test for test in (GuardedTest, SharpTest, DirectTest)
}


def names_of_tests() -> list[str]:
    """What ``test=`` may be."""
    return [name for name, test in TESTS.items() if not test.chosen_by]


def chosen_test(options: NetworkOptions) -> type[NetworkTest]:
    """The one that ``test=`` names, unless a keyword of its own asks for another."""
    named = TESTS[check_choice(options.test, "test", names_of_tests())]
    for test in TESTS.values():
        if not test.chosen_by:
            continue
        keyword, value = test.chosen_by
        if getattr(options, keyword) == value:
            if named is not GuardedTest:
                raise refusal(test.asked_for(), "test")
            return test
    return named


def not_to_advise(options: NetworkOptions, has_other: bool, has_two_groups: bool) -> set[str]:
    """The options that this call would refuse. "test" stands for the sharp one."""
    has_covariates = options.covariates is not None
    used = uses(options, has_covariates, options.missing == "pairwise", has_other)
    test = chosen_test(options)
    refused = test.would_refuse(used)
    if test is not GuardedTest or SharpTest.would_refuse(used).intersection(used):
        refused.add("test")
    if has_two_groups:
        refused |= {"test", "factors", "min_correlation"}
    return refused
