"""A researcher copies the template, commits a worse estimator, and asv says so."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import zipfile

import pytest
from helpers import ROOT


def wheel_of_this_environment(folder):
    """It stands in for covthresh and its dependencies, which would take minutes to install."""
    path = folder / "bridge-1-py3-none-any.whl"
    with zipfile.ZipFile(path, "w") as wheel:
        libraries = sysconfig.get_path("purelib")
        wheel.writestr("bridge.pth", f"import site; site.addsitedir({libraries!r})\n")
        wheel.writestr(
            "bridge-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: bridge\nVersion: 1"
        )
        wheel.writestr("bridge-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\n")
        wheel.writestr("bridge-1.dist-info/RECORD", "")
    return path


@pytest.mark.slow
def test_asv_reports_a_worse_estimator(tmp_path):
    repository = shutil.copytree(ROOT / "template", tmp_path / "mine")
    environment = os.environ | {"COVTHRESH": str(wheel_of_this_environment(tmp_path))}
    machine = tmp_path / "machine.json"  # in place of the one in the home folder
    asv = (
        "import asv.machine, asv.main\n"
        f"asv.machine.MachineCollection.get_machine_file_path = lambda: {str(machine)!r}\n"
        "asv.main.main()"
    )

    def run(*command, check=True):
        options = {"cwd": repository, "env": environment, "capture_output": True, "text": True}
        return subprocess.run(command, check=check, **options)

    def commit():
        run("git", "add", ".")
        run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "-")

    run("git", "init")
    commit()
    source = repository / "src/my_method/__init__.py"
    source.write_text(source.read_text().replace("DELTA = 1.5", "DELTA = 4.0"))
    commit()
    run(sys.executable, "-c", asv, "machine", "--yes")
    flags = ["--bench", r"loss\('mine"]
    done = run(sys.executable, "-c", asv, "continuous", "HEAD~1", "HEAD", *flags, check=False)
    assert re.search(r"\| \+ .*track_spectral_loss\('mine'\)", done.stdout), (
        done.stdout + done.stderr
    )
    assert done.returncode == 1
