"""`make lint` holds the protos against the released ones, with no need for the git history."""

import shutil
import subprocess
import sysconfig
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
BUF = Path(sysconfig.get_path("scripts"), "buf")


@pytest.mark.parametrize(
    ("file", "old", "new", "complaint"),
    [
        ("data_plane", "sender = 3;", "sender = 3;\n  string added = 99;", None),
        ("data_plane", "sender = 3;", "sender = 99;", 'field "3" with name "sender"'),
        ("coordinator", "rpc CancelRun(", "rpc StopRun(", 'RPC "CancelRun"'),
    ],
    ids=["an added field", "a renumbered field", "a renamed call"],
)
def test_only_a_breaking_change_is_refused(file, old, new, complaint, tmp_path):
    shutil.copytree(ROOT / "proto", tmp_path / "proto")
    shutil.copy(ROOT / "buf.yaml", tmp_path)
    source = tmp_path / f"proto/hullmpc/v1/{file}.proto"
    assert old in source.read_text()
    source.write_text(source.read_text().replace(old, new))
    line = [BUF, "breaking", "--against", "proto/released.binpb"]
    done = subprocess.run(line, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == (100 if complaint else 0), done.stdout + done.stderr
    assert (complaint or "") in done.stdout
