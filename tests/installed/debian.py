"""A minimal Debian, and the wheels to install there. `python -m tests.installed.debian` fetches both.

This is the only step that uses the network, by this machine's own apt and pip settings.
"""

import os
import platform
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

from tests.servers import find

CHECKOUT = Path(__file__).parents[2]
HOME = CHECKOUT / ".deploy"
DEBIAN, WHEELS = HOME / "debian", HOME / "wheels"
SUITE, PYTHON, GLIBC_MINOR = "bookworm", "3.11", 36
PACKAGES = "systemd,systemd-sysv,dbus,sudo,python3,python3-venv"
TOOLS = {"debootstrap": "debootstrap", "systemd-nspawn": "systemd-container", "buildah": "buildah"}


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, f"{command} gave {done.returncode}:\n{done.stdout}{done.stderr}"
    return done.stdout.strip()


def mirror():
    """The Debian mirror that apt uses, as a list of one. Without one, debootstrap chooses."""
    if not find("apt-get"):
        return []
    return run("apt-get", "indextargets", "--format=$(REPO_URI)", "Label: Debian").split()[:1]


def bootstrap():
    unfinished = HOME / "unfinished"
    if unfinished.exists():
        run("rm", "-rf", "--one-file-system", unfinished)
    # In mounts of its own, so that an interrupted run leaves no /proc mounted in the checkout.
    debootstrap = ["unshare", "--mount", find("debootstrap"), "--variant=minbase", f"--include={PACKAGES}"]
    run(*debootstrap, SUITE, unfinished, *mirror())
    for archive in unfinished.glob("var/cache/apt/archives/*.deb"):
        archive.unlink()
    unfinished.rename(DEBIAN)


def download_wheels():
    """No source archives: neither a minimal server nor the image has a compiler."""
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())
    wanted = [*project["build-system"]["requires"], *project["project"]["dependencies"]]
    for extra, requirements in project["project"]["optional-dependencies"].items():
        wanted += requirements if extra != "test" else []
    tags = ["manylinux2014", *(f"manylinux_2_{minor}" for minor in range(5, GLIBC_MINOR + 1))]
    target = [f"--python-version={PYTHON}", *(f"--platform={tag}_{platform.machine()}" for tag in tags)]
    run(sys.executable, "-m", "pip", "download", "--only-binary=:all:", *target, "--dest", WHEELS, *wanted)


def fresh_root(path):
    """A copy of Debian whose pip needs no network."""
    run("cp", "--archive", "--reflink=auto", DEBIAN, path)
    shutil.copytree(WHEELS, path / "srv/wheels")
    (path / "etc/pip.conf").write_text("[global]\nno-index = true\nfind-links = /srv/wheels\n")
    return path


def copy_checkout(path):
    """What a clone would hold if all were committed."""
    git = ["git", "-c", f"safe.directory={CHECKOUT}", "-C", CHECKOUT]
    for name in run(*git, "ls-files", "-z", "--cached", "--others", "--exclude-standard").split("\0"):
        if (CHECKOUT / name).is_file():
            (path / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(CHECKOUT / name, path / name)


def main():
    if os.geteuid():
        sys.exit("booting systemd needs root: run `sudo make test-deploy`")
    if absent := [package for program, package in TOOLS.items() if not find(program)]:
        sys.exit(f"first run: apt-get install {' '.join(absent)}")
    # Its roots hold programs that are set-user-ID and get no updates.
    HOME.mkdir(exist_ok=True)
    HOME.chmod(0o700)
    if not DEBIAN.exists():
        print(f"installing Debian {SUITE} into .deploy/", flush=True)
        bootstrap()
    print("fetching wheels into .deploy/", flush=True)
    download_wheels()


if __name__ == "__main__":
    main()
