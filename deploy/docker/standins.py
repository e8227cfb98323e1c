"""Build stand-ins for the official images, on a machine that has no image registry.

`make standins` runs this. It needs root on Debian and a Docker engine, and makes the three images
that `standins.env` names: Debian with Python, the same with a C compiler and the pinned wheels in
/wheels, and Debian's Prometheus. Each is labeled with a fingerprint of its inputs and is built
again only when that changes. Everything is downloaded by the host's own apt and pip, whose
settings stay out of the images.
"""

import fcntl
import hashlib
import inspect
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from packaging.requirements import Requirement

HERE = Path(__file__).resolve().parent
LOCK_FILES = [HERE.parents[1] / "requirements" / name for name in ("image.txt", "build.txt")]
IMAGES = dict(
    line.split("=")
    for line in (HERE / "standins.env").read_text().splitlines()
    if line.startswith("HULLMPC_")
)
BASE = IMAGES["HULLMPC_BASE_IMAGE"]
#: The builder without its wheels, which change more often.
COMPILER = "hullmpc-standin:compiler"
LABEL = "hullmpc.standin.inputs"


def run(*command: str | Path, cwd: Path | None = None) -> str:
    """Run a command and return what it printed; if it fails, exit with its last lines."""
    done = subprocess.run(command, cwd=cwd, capture_output=True, text=True)
    if done.returncode:
        last = "\n".join((done.stdout + done.stderr).splitlines()[-30:])
        sys.exit(f"{last}\nerror: `{' '.join(map(str, command))}` exited with {done.returncode}")
    return done.stdout


def unpack(package: str, target: Path) -> None:
    """Unpack one Debian package into `target`, without installing it on the host."""
    with tempfile.TemporaryDirectory() as folder:
        download = ["apt-get", "download", package]
        if subprocess.run(download, cwd=folder, capture_output=True).returncode:
            run("apt-get", "update")
            run(*download, cwd=Path(folder))
        run("dpkg-deb", "--extract", next(Path(folder).glob("*.deb")), target)


def bootstrap(context: Path, *packages: str) -> str:
    """Debian 12 with Python 3.11 and these packages."""
    include = ",".join(["python3", "python3-venv", *packages])
    tool, root = context / "debootstrap", context / "root"
    unpack("debootstrap", tool)
    run(
        *("env", f"DEBOOTSTRAP_DIR={tool}/usr/share/debootstrap", tool / "usr/sbin/debootstrap"),
        *("--variant=minbase", f"--include={include}", "bookworm", root),
    )
    for folder in ("var/cache/apt", "var/lib/apt/lists", "var/log", "usr/share/locale"):
        shutil.rmtree(root / folder)
    for from_host in ("etc/apt/sources.list", "etc/resolv.conf", "etc/hostname"):
        (root / from_host).unlink(missing_ok=True)
    run("tar", "--create", "--file", context / "root.tar", "--directory", root, ".")
    shutil.rmtree(tool)
    shutil.rmtree(root)
    return "FROM scratch\nADD root.tar /\nENV LANG=C.UTF-8\n"


def prepare_base(context: Path) -> str:
    """The health checks need wget, and the fault tests nftables."""
    return bootstrap(context, "nftables", "wget")


def prepare_compiler(context: Path) -> str:
    """What compiling the kernel needs."""
    return bootstrap(context, "gcc", "libc6-dev", "libpython3-dev")


def prepare_builder(context: Path) -> str:
    """The compiler's image, with every wheel that the Dockerfile installs."""
    # pip would judge the lock files' markers by the host's Python, not by the image's.
    python = {"python_version": "3.11", "python_full_version": "3.11.2"}
    lines = [line for file in LOCK_FILES for line in file.read_text().splitlines()]
    pins = [Requirement(line) for line in lines if not line.startswith("#")]
    wanted = [f"{p.name}{p.specifier}" for p in pins if not p.marker or p.marker.evaluate(python)]
    glibc = [f"manylinux_2_{minor}" for minor in range(36, 16, -1)] + ["manylinux2014"]
    run(
        *(sys.executable, "-m", "pip", "download", "--no-deps", "--only-binary=:all:"),
        *(f"--platform={name}_{os.uname().machine}" for name in glibc),
        *("--python-version=3.11", "--dest", context / "wheels", *wanted),
    )
    return f"FROM {COMPILER}\nCOPY wheels /wheels\n"


def prepare_prometheus(context: Path) -> str:
    """Debian's Prometheus, with the user, paths and entry point of the official image."""
    root = context / "root"
    root.mkdir()
    # The libraries are those of its web page.
    libraries = ("bootstrap4", "jquery", "jquery-hotkeys", "moment", "moment-timezone", "mustache")
    libraries += ("popper.js", "rickshaw", "d3", "eonasdan-bootstrap-datetimepicker")
    for package in ("prometheus", "fonts-glyphicons-halflings", *(f"libjs-{n}" for n in libraries)):
        unpack(package, root)
    return (
        f"FROM {BASE}\n"
        "COPY root/usr /usr\n"
        "RUN install -d -o nobody -g nogroup /prometheus && mkdir /etc/prometheus\n"
        "USER nobody\nWORKDIR /prometheus\nVOLUME /prometheus\n"
        'ENTRYPOINT ["/bin/prometheus"]\n'
    )


def ensure(image: str, prepare: Callable[[Path], str], *inputs: str) -> str:
    """Build `image` unless it was built from this recipe and these inputs; return its fingerprint.

    `prepare` fills a build context and returns the Dockerfile.
    """
    fingerprint = hashlib.sha256("".join([inspect.getsource(prepare), *inputs]).encode())
    label = f"{LABEL}={fingerprint.hexdigest()}"
    if not run("docker", "images", "--quiet", "--filter", f"label={label}", image):
        print(f"Building {image}", file=sys.stderr, flush=True)
        # Not under /tmp, which is often mounted without the devices that debootstrap creates.
        with tempfile.TemporaryDirectory(prefix="hullmpc-", dir="/var/tmp") as folder:
            Path(folder, "Dockerfile").write_text(prepare(Path(folder)))
            run("docker", "build", "--network=none", "--label", label, "--tag", image, folder)
    return label


def main() -> None:
    if os.geteuid() != 0 or not shutil.which("apt-get"):
        sys.exit("error: stand-in images can only be built by root on Debian")
    with Path("/run/lock/hullmpc-standins").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        base = ensure(BASE, prepare_base, inspect.getsource(bootstrap))
        compiler = ensure(COMPILER, prepare_compiler, inspect.getsource(bootstrap))
        pins = [file.read_text() for file in LOCK_FILES]
        ensure(IMAGES["HULLMPC_BUILDER_IMAGE"], prepare_builder, compiler, *pins)
        ensure(IMAGES["HULLMPC_PROMETHEUS_IMAGE"], prepare_prometheus, base)


if __name__ == "__main__":
    main()
