"""Record what a release computes: `python -m tests.release.record RELEASE [TOPIC ...]`.

The release is taken from git, so the working copy of bsjax has no say in what is recorded.
Without topics, those that it has already are recorded again.
"""

import importlib
import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from tests.release.releases import RECORDED, RELEASES

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
TOPICS = sorted(path.stem.removeprefix("test_") for path in HERE.glob("test_*.py"))


def record(release, topics):
    import bsjax

    if not Path(bsjax.__file__).resolve().is_relative_to(Path.cwd().resolve()):
        sys.exit(f"{bsjax.__file__} is not the release")
    for topic in topics:
        cases = getattr(importlib.import_module(f"tests.release.test_{topic}"), "CASES", None)
        if cases is not None:
            cases.record(release)
            print(f"recorded {topic}", flush=True)


def record_from_git(release, topics):
    archive = subprocess.check_output(["git", "archive", release, "bsjax"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        for member in filter(tarfile.TarInfo.isfile, tar):
            path = Path(folder, member.name)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(tar.extractfile(member).read())
        # The child's own folder comes first on its path, and the tests last.
        program = (
            f"import sys; sys.path.append({str(ROOT)!r}); "
            f"from tests.release.record import record; record({release!r}, {topics!r})"
        )
        return subprocess.call([sys.executable, "-c", program], cwd=folder)


if __name__ == "__main__":
    release, *topics = sys.argv[1:] or [None]
    if release not in RELEASES:
        sys.exit(f"name a release first: {' or '.join(RELEASES)}")
    if unknown := set(topics) - set(TOPICS):
        sys.exit(f"no topic {', '.join(sorted(unknown))}: choose from {', '.join(TOPICS)}")
    topics = topics or sorted(path.stem for path in (RECORDED / release).glob("*"))
    sys.exit(record_from_git(release, topics))
