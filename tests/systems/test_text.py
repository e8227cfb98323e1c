"""Text in files and pipes, whatever the system's code page."""

import ast
import json
import subprocess
import sys
from pathlib import Path

import pytest

import hullmpc
from hullmpc.errors import shell_word
from hullmpc.scenario.examples import example_text
from tests.support.services import ENVIRONMENT, HULLMPC, command, free_port

PLAIN = {k: v for k, v in ENVIRONMENT.items() if k not in ("PYTHONIOENCODING", "PYTHONUTF8")}
#: Windows has a narrow code page by itself. Elsewhere this makes it ASCII.
NARROW = PLAIN | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
IDS = ["Zoë", "机器人"]
SCENARIO = {
    "name": "φ→0",
    "agents": [{"id": IDS[0], "position": [0, 0]}, {"id": IDS[1], "position": [1, 0]}],
    "graph": "ring",
    "stop": {"steps": 2, "diameter": None},
}


@pytest.mark.parametrize("encoding", [None, "cp1252", "ascii"])
def test_any_text_can_be_redirected(tmp_path, encoding):
    environment = NARROW | {"PYTHONIOENCODING": encoding} if encoding else NARROW

    def said(*words, code=0):
        done = command(*words, cwd=tmp_path, env=environment, encoding=None)
        assert done.returncode == code, done.stderr
        return done.stderr if code else done.stdout

    def written(text):
        # The command-line library takes ASCII for a mistake, and writes UTF-8 instead.
        return text.encode("cp1252" if encoding == "cp1252" else "utf-8", "backslashreplace")

    (tmp_path / "good.json").write_text(json.dumps(SCENARIO))
    (tmp_path / "bad.json").write_text(json.dumps(SCENARIO | {"graph": "环"}))
    table = said("run", "good.json", "--out=run", "--no-report")
    assert [text for text in (*IDS, "φ→0") if written(text) not in table] == []
    assert json.loads(said("run", "--resume", "run", "--no-report", "--json"))["agents"] == IDS
    assert written("φ→0") in said("check", "good.json")
    verdicts = said("verify", "run")
    assert any(written(agent) in verdicts for agent in IDS)
    assert written("环") in said("check", "bad.json", code=2)


def test_a_redirected_example_is_the_example(tmp_path):
    text, file = example_text("orbit-rendezvous"), tmp_path / "mine.yaml"
    assert not text.isascii()
    with file.open("wb") as output:
        line = [*HULLMPC, "examples", "orbit-rendezvous"]
        subprocess.run(line, stdout=output, env=NARROW, check=True)
    assert file.read_text("utf-8") == text
    assert hullmpc.load_scenario(file) == hullmpc.load_scenario("orbit-rendezvous")
    # Windows PowerShell 5 reads the output in the console's code page, and stores it as UTF-16.
    file.write_bytes(file.read_bytes().decode("cp437").encode("utf-16"))
    assert hullmpc.load_scenario(file) == hullmpc.load_scenario("orbit-rendezvous")


def test_a_reader_that_leaves_early_causes_no_traceback():
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*HULLMPC, "examples"], env=PLAIN, **pipes) as process:
        process.stdout.close()
        assert process.stderr.read() == b""
    assert process.returncode == 1


def test_the_systems_words_for_a_refused_connection_stay_on_one_line():
    done = command("runs", "list", f"--coordinator=127.0.0.1:{free_port()}")
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert "refused" in done.stderr


@pytest.mark.parametrize("path", ["runs/a-1", "my runs/it's", "a&b(c)", r"C:\runs\a b"])
def test_a_suggested_path_passes_through_the_shell(path):
    line = f'{shell_word(sys.executable)} -c "import sys; print(sys.argv[1:])" {shell_word(path)}'
    assert subprocess.check_output(line, shell=True, text=True) == f"{[path]}\n"


def left_to_the_system(call):
    """What a call that opens a file as text does not say."""
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    given = {keyword.arg for keyword in call.keywords}
    if name in ("read_text", "write_text") and isinstance(call.func, ast.Attribute):
        writes = name == "write_text"
        given |= {"encoding"} if len(call.args) > writes else set()
    elif name in ("open", "fdopen"):
        texts = [part.value for part in call.args if isinstance(part, ast.Constant)]
        owner = ast.unparse(call.func).removesuffix(".open")
        binary = owner in ("os", "tarfile", "archive", "direct", "self._inbox")
        if binary or any("b" in text for text in texts):
            return set()
        writes = any(set(text) & set("wax") for text in texts)
    else:
        return set()
    return ({"encoding", "newline"} if writes else {"encoding"}) - given


def test_every_text_file_has_its_encoding_and_line_ends_stated():
    lacking = [
        f"{file}:{node.lineno} {sorted(missing)}"
        for file in Path(hullmpc.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(file.read_bytes()))
        if isinstance(node, ast.Call) and (missing := left_to_the_system(node))
    ]
    assert lacking == []
