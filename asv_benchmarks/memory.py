"""Peak resident memory of a fresh process."""

from .workloads import python

# On Linux, getrusage would report the parent's peak, which a child inherits.
_REPORT = """
import pathlib, resource
if (status := pathlib.Path("/proc/self/status")).exists():
    print(1024 * int(status.read_text().split("VmHWM:")[1].split()[0]))
else:
    print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def peak_bytes(code: str, **environment: str) -> tuple[int, list[str]]:
    """The peak while the code ran, and the lines that it printed."""
    *printed, peak = python("-c", code + _REPORT, **environment).splitlines()
    return int(peak), printed
