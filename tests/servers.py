"""The real servers that tests run against. `python -m tests.servers [PACKAGE…]` gets the missing ones.

Debian's packages are unpacked into .servers/, not installed: that needs no root and starts no service.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path

import pytest

HOME = (Path(__file__).parent.parent / ".servers").resolve()
PACKAGES = {
    "mosquitto": ["usr/sbin/mosquitto", "usr/bin/mosquitto_passwd"],
    "nats-server": ["usr/sbin/nats-server"],
    "snmpd": ["usr/sbin/snmpd"],
    "lldpd": ["usr/sbin/lldpd", "usr/sbin/lldpcli"],
    "snmp": ["usr/bin/snmpget", "usr/bin/snmptrap", "usr/bin/snmpinform"],
    "prometheus": ["usr/bin/prometheus", "usr/bin/promtool"],
    "prometheus-alertmanager": ["usr/bin/prometheus-alertmanager", "usr/bin/amtool"],
    "chromium": ["usr/lib/chromium/chromium"],
    "jq": ["usr/bin/jq"],
    "nftables": ["usr/sbin/nft"],
    "tshark": ["usr/bin/tshark"],
    "iproute2": ["bin/ip"],
    "util-linux": ["usr/bin/unshare"],
    "hostname": ["bin/hostname"],
    "mount": ["bin/mount"],
    "systemd": ["usr/bin/systemd-analyze"],
}
OPTIONAL = {"prometheus-snmp-exporter": ["usr/bin/prometheus-snmp-exporter"]}


def find(program):
    return shutil.which(program, path=f"{HOME / 'bin'}:{os.environ['PATH']}:/usr/sbin:/sbin")


def need(program):
    """The program's path; skips the test if there is none."""
    return find(program) or pytest.skip(f"{program} is not installed, and `make test` could not get it")


def alertmanager_command():
    """Debian's build reads its templates from /usr/share, so the unpacked one gets its own."""
    program = need("prometheus-alertmanager")
    if not Path(program).is_relative_to(HOME):
        return [program]
    mount = shlex.join([need("mount"), "-n", "--bind", str(HOME / "root/usr/share"), "/usr/share"])
    as_root = ["--map-root-user"] if os.geteuid() else []
    apart = [need("unshare"), *as_root, "--mount", "sh", "-c", f'{mount} && exec "$@"', "sh"]
    trial = subprocess.run([*apart, "true"], capture_output=True, text=True)
    if trial.returncode:
        pytest.skip(f"install prometheus-alertmanager; the unpacked one cannot run: {trial.stderr.strip()}")
    return [*apart, program]


def unpack(packages):
    with tempfile.TemporaryDirectory(dir=HOME) as scratch:
        for folder in ("lists/partial", "cache/archives/partial"):
            Path(scratch, folder).mkdir(parents=True)
        options = [f"Dir::State::Lists={scratch}/lists", f"Dir::Cache={scratch}/cache", "Debug::NoLocking=1"]
        apt = ["apt-get", "-qq", "-oAcquire::Retries=3", *(f"-o{option}" for option in options)]

        def run(*command):
            return subprocess.run(command, cwd=scratch, check=True, capture_output=True, text=True).stdout

        run(*apt, "update")
        for package in packages:
            try:
                plan = run(*apt, "--simulate", "--no-install-recommends", "install", package)
                run(*apt, "download", *{package, *re.findall(r"(?m)^Inst (\S+)", plan)})
            except subprocess.CalledProcessError as error:
                print(f"could not get {package}: {error.stderr.strip()}")
        for archive in Path(scratch).glob("*.deb"):
            run("dpkg-deb", "--extract", archive, HOME / "root")


def write_launcher(program):
    root, architecture = HOME / "root", sysconfig.get_config_var("MULTIARCH")
    folders = [
        f"{top}lib/{architecture}{sub}" for top in ("usr/", "") for sub in ("", "/pulseaudio", "/systemd")
    ]
    libraries = ":".join(str(root / folder) for folder in folders)
    for target in (root / program, root / "usr" / program):
        if target.exists():
            launcher = HOME / "bin" / target.name
            command = f'LD_LIBRARY_PATH={shlex.quote(libraries)} exec {shlex.quote(str(target))} "$@"'
            launcher.write_text(f"#!/bin/sh\n{command}\n")
            launcher.chmod(0o755)


def missing(packages):
    return {
        name: programs for name, programs in packages.items() if not all(find(Path(p).name) for p in programs)
    }


def main():
    wanted = missing(PACKAGES | {name: OPTIONAL[name] for name in sys.argv[1:]})
    if wanted and shutil.which("apt-get"):
        print(f"unpacking into .servers/: {', '.join(wanted)}", flush=True)
        (HOME / "bin").mkdir(parents=True, exist_ok=True)
        try:
            unpack(wanted)
        except subprocess.CalledProcessError as error:
            print(f"{error.cmd[0]} failed: {error.stderr.strip()}")
        for programs in wanted.values():
            for program in programs:
                write_launcher(program)
    if absent := missing(wanted):
        print(f"the tests that need these packages will be skipped: {', '.join(absent)}")


if __name__ == "__main__":
    main()
