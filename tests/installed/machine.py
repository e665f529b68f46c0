"""Debian booted under systemd-nspawn, with an operator who has sudo and a copy of the checkout."""

import json
import subprocess
from pathlib import Path
from signal import SIGTERM

from tests.installed.debian import copy_checkout, fresh_root, run
from tests.installed.manual import commands
from tests.processes import Process, fetch, wait_for
from tests.servers import need

URL = "http://127.0.0.1:10563"
ENVIRONMENT = {"PATH": "/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin", "LANG": "C.UTF-8"}
# Stands in for the operator at `sudoedit`, which passes a copy of each file, named after it.
EDITOR = """#!/bin/sh
for file; do
  case "$file" in
    *.yaml) cat /srv/typed/holdoff.yaml > "$file" ;;
    *environment*) cat /srv/typed/environment > "$file" ;;
  esac
done
"""


def get(path):
    status, text = fetch(URL + path)
    assert status == 200, text
    return json.loads(text)


def item(name):
    """Empty while there is no such item."""
    return next((each for each in get("/api/v1/items")["items"] if each["name"] == name), {})


def children(pid):
    return [int(child) for child in subprocess.getoutput(f"ps -o pid= --ppid {pid}").split()]


class Machine(Process):
    """Shares the network namespace of the thread that starts it, which must be one of the test's own."""

    def __init__(self, folder):
        self.root = fresh_root(folder / "root")
        copy_checkout(self.root / "srv/holdoff")
        (self.root / "srv/typed").mkdir()
        (self.root / "srv/editor").write_text(EDITOR)
        (self.root / "srv/editor").chmod(0o755)
        (self.root / "etc/hostname").write_text("monitor\n")
        (self.root / "etc/hosts").write_text("127.0.0.1 localhost monitor\n")
        (self.root / "etc/sudoers.d/engineer").write_text("engineer ALL=(ALL) NOPASSWD: ALL\n")
        run("chroot", self.root, "useradd", "--create-home", "engineer", env=ENVIRONMENT)
        command = [need("systemd-nspawn"), "--register=no", "--keep-unit", "--link-journal=no"]
        command += ["--resolv-conf=off", "--network-namespace-path=/proc/self/ns/net", "--console=pipe"]
        command += ["--directory", self.root, "--boot"]
        # Lets it change the kernel's settings for that network namespace, and no others.
        environment = ENVIRONMENT | {"SYSTEMD_NSPAWN_API_VFS_WRITABLE": "network"}
        super().__init__(command, folder / "boot.log", self._has_booted, env=environment)

    def _has_booted(self):
        for pid in children(self.child.pid):
            if Path(f"/proc/{pid}/comm").read_text() == "systemd\n":
                self._init = pid
                return self._enter("sh", "-c", "systemctl is-system-running || true") in (
                    "running",
                    "degraded",
                )
        return False

    def _enter(self, *command):
        return run("nsenter", f"--target={self._init}", "--all", *command, env=ENVIRONMENT, input="")

    def shell(self, script):
        """Runs it as the operator, at the top of the repository, and stops at the first failure."""
        start = "cd /srv/holdoff; export SUDO_EDITOR=/srv/editor\n"
        return self._enter("runuser", "-u", "engineer", "--", "bash", "-eo", "pipefail", "-c", start + script)

    def follow(self, page, heading):
        return self.shell(commands(page, heading))

    def will_type(self, name, text):
        (self.root / "srv/typed" / name).write_text(text)

    def configure(self, config):
        (self.root / "etc/holdoff/holdoff.yaml").write_text(json.dumps(config))

    def show(self, key, unit="holdoff"):
        return self.shell(f"systemctl show --value --property={key} {unit}")

    def journal(self):
        return self.shell("sudo journalctl --no-pager --unit='holdoff*'")

    def reboot(self):
        self.stop(SIGTERM)
        self.start()
        wait_for(lambda: self.show("ActiveState") == "active", what="the agent to start at boot")
