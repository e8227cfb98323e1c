"""Run Windows' Python under Wine: `python -m tools.wine -m pytest tests/scenario`.

The arguments are that Python's. The first call sets it up in .venv/windows, with the pinned Windows
wheels and this checkout, which its own pip installs as editable and without a C compiler.
"""

import fcntl
import hashlib
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME = ROOT / ".venv/windows"
_VERSION = "3.12"
_PREFIX = HOME / "prefix"
_PYTHON = r"C:\venv\Scripts\python.exe"
_SITE = ROOT / "tools/wine_site.py"
_LINKER = "x86_64-w64-mingw32-ld"
_PROGRAMS = ("wine", "wineserver", _LINKER)
_DEBIAN_PACKAGES = ("wine", "wine64", "binutils-mingw-w64-x86-64")
_PINS = [ROOT / "requirements" / f"{name}.txt" for name in ("dev", "image", "build")]
_TEST_TOOLS = ("pip", "editables", "pytest", "pytest-timeout", "pytest-xdist", "hypothesis")
_TEST_LIBRARIES = ("jsonschema", "pandas", "rosbags")
#: Wine looks a share up in a folder of its own, and asks no network. S: is mapped to it.
_SHARE, _SHARE_FOLDER = r"\\files\share", _PREFIX / "dosdevices/unc/files/share"

_ENVIRONMENT = {
    **{name: value for name, value in os.environ.items() if not name.startswith("PYTHON")},
    "WINEPREFIX": str(_PREFIX),
    "WINEDEBUG": "-all",
    # Wine 8 crashes in the WMI queries of `platform`, and its C library lacks what NumPy calls.
    "WINEDLLOVERRIDES": "mscoree,mshtml,winemenubuilder.exe,winedbg.exe,wbemprox=d;ucrtbase=n,b",
    # This gives any file name, and the code pages of an English Windows.
    "LC_ALL": "C.UTF-8",
    "HULLMPC_KERNEL": "",
    "HULLMPC_TEST_SHARES": f"{_SHARE};S:\\",
}


def _run(*command: str | Path) -> None:
    subprocess.run(command, check=True, stdin=subprocess.DEVNULL, timeout=1200)


def _require_programs() -> None:
    if not shutil.which("micromamba"):
        sys.exit("error: Windows' Python comes from conda-forge, which needs micromamba")
    if all(map(shutil.which, _PROGRAMS)):
        return
    if os.geteuid() or not shutil.which("apt-get"):
        sys.exit(f"error: Wine is needed; on Debian: apt-get install {' '.join(_DEBIAN_PACKAGES)}")
    apt = ("env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", "-oDPkg::Lock::Timeout=600")
    _run(*apt, "update")
    _run(*apt, "install", "--no-install-recommends", "--no-upgrade", *_DEBIAN_PACKAGES)


def _control(*command: str) -> int:
    """Wine's background processes keep the streams that they were started with: give them none."""
    null = subprocess.DEVNULL
    return subprocess.call(
        command, env=_ENVIRONMENT, stdin=null, stdout=null, stderr=null, timeout=300
    )


def _windows(*command: str | Path) -> int:
    """Run a Windows program. Its streams are pipes, as Wine cannot hand it a Linux file."""
    with subprocess.Popen(
        ["wine", *command],
        env=_ENVIRONMENT,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        process.stdin.close()
        try:
            while chunk := process.stdout.read1():
                sys.stdout.buffer.write(chunk)
                sys.stdout.buffer.flush()
        except BaseException:
            process.kill()
            raise
    return process.returncode


@contextmanager
def _wine_running() -> Iterator[None]:
    """The last of several callers to leave ends every process of this Wine, and of no other."""
    _PREFIX.mkdir(parents=True, exist_ok=True)
    with (HOME / "users.lock").open("wb") as lock:
        fcntl.flock(lock, fcntl.LOCK_SH)
        try:
            _control("wineserver", "--persistent")
            if _control("wine", "wineboot"):
                sys.exit("error: Wine does not start")
            yield
        finally:
            with suppress(BlockingIOError):
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                _control("wineserver", "--kill")
                _control("wineserver", "--wait")


def _fill_wines_gaps(site: Path) -> None:
    """Stand in for what Windows 10 has and Wine 8 lacks."""
    # Wheels that are written in Rust take their random numbers from this one.
    exports = HOME / "random.def"
    exports.write_text("EXPORTS\nProcessPrng = advapi32.SystemFunction036\n", "ascii")
    library = _PREFIX / "drive_c/windows/system32/bcryptprimitives.dll"
    _run(_LINKER, "--shared", "--entry=0", "-o", library, exports)
    shutil.copy(_SITE, site / "sitecustomize.py")


def _set_up() -> None:
    base, venv = HOME / "python", _PREFIX / "drive_c/venv"
    site = venv / "Lib/site-packages"
    for folder in (base, venv):
        shutil.rmtree(folder, ignore_errors=True)
    conda = ("micromamba", "create", "--quiet", "--yes", "--channel=conda-forge")
    _run(*conda, "--platform=win-64", "--prefix", base, f"python={_VERSION}")
    _control("wine", "winecfg", "-v", "win10")
    if _windows(base / "python.exe", "-m", "venv", "--without-pip", r"C:\venv"):
        sys.exit("error: Windows' Python does not run under this Wine")
    _run(
        *(sys.executable, "-m", "uv", "pip", "install", "--quiet", "--system-certs"),
        *("--python-platform=x86_64-pc-windows-msvc", f"--python-version={_VERSION}"),
        *("--only-binary=:all:", "--link-mode=copy", "--target", site),
        *("--constraint", _PINS[0], "--requirement", _PINS[1], "--requirement", _PINS[2]),
        *_TEST_TOOLS,
        *_TEST_LIBRARIES,
    )
    _fill_wines_gaps(site)
    _SHARE_FOLDER.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        (_PREFIX / "dosdevices/s:").symlink_to(_SHARE_FOLDER)
    pip = ("-m", "pip", "--isolated", "install", "--quiet", "--no-index", "--no-build-isolation")
    if _windows(_PYTHON, *pip, "--editable", f"Z:{ROOT}"):
        sys.exit("error: Windows' pip did not install hullmpc")


def main() -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    _require_programs()
    sources = (Path(__file__), _SITE, ROOT / "pyproject.toml", *_PINS)
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).digest()
    stamp = HOME / "installed"
    with _wine_running():
        if not stamp.exists() or stamp.read_bytes() != digest:
            stamp.unlink(missing_ok=True)
            _set_up()
            stamp.write_bytes(digest)
        sys.exit(_windows(_PYTHON, *sys.argv[1:]))


if __name__ == "__main__":
    try:
        main()
    except KeyboardInterrupt:
        sys.exit("interrupted")
