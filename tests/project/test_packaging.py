import shutil
import tarfile

from helpers import ROOT, python


def test_the_source_distribution_has_all_that_its_tests_need(tmp_path):
    made = shutil.ignore_patterns(
        ".[!c]*",
        "__pycache__",
        "*.egg-info",
        "build",
        "dist",
        "generated",
        "results",
        "support.png",
    )
    tree = shutil.copytree(ROOT, tmp_path / "tree", ignore=made)
    wanted = {path.relative_to(tree).as_posix() for path in tree.rglob("*") if path.is_file()}
    python("-c", "from setuptools import build_meta; build_meta.build_sdist('..')", cwd=tree)
    with tarfile.open(next(tmp_path.glob("*.tar.gz"))) as archive:
        packed = {name.partition("/")[2] for name in archive.getnames()}
    assert {
        name for name in wanted if "/" in name or name.endswith((".py", ".json", ".md"))
    } <= packed
