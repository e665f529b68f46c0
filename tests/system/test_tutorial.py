"""Types docs/tutorial.md into one shell, on a host with a switch, a device and a mail server.

Each `sh` block is run as it stands, but for the one with the reader's own addresses. Each line of a `text`
block must be in what came just before: the commands' output, or the mail after pulling or plugging.
"""

import email
import email.policy
import json
import os
import re
import signal
import subprocess
import sys
import tomllib
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from types import SimpleNamespace

import pytest
from aiosmtpd.controller import Controller

from tests.networks import Namespace
from tests.processes import fetch, wait_for
from tests.system.test_install import link_requirements

CHECKOUT = Path(__file__).parents[2]
PAGE = (CHECKOUT / "docs" / "tutorial.md").read_text()
STEPS = re.compile(r"(?ms)^## \d\. (?P<heading>.*?)$|^```(?P<kind>\w+)\n(?P<block>.*?)^```")
CABLE = {"Pull the cable": "down", "Plug it back in": "up"}
[ADDRESS] = re.findall(r"<(http://.*?)>", PAGE)
[RELAY] = re.findall(r"`(mailto://.*?)`", PAGE)
OWN_ADDRESSES = f"export DEVICE=10.63.0.2 MAIL_URL='{RELAY.replace('relay.example.net', '127.0.0.1')}'\n"


class Mailbox(list):
    async def handle_DATA(self, server, session, envelope):
        mail = email.message_from_bytes(envelope.content, policy=email.policy.default)
        self.append(f"To: {mail['To']}\nSubject: {mail['Subject']}\n{mail.get_body(['plain']).get_content()}")
        return "250 OK"


@pytest.fixture
def site():
    """Puts this thread on the reader's machine. Gives the switch, and the mail that arrives."""
    with ExitStack() as stack:
        host, switch, device = (stack.enter_context(closing(Namespace())) for _ in range(3))
        switch.ip("link add bridge0 up type bridge")
        for number, end in enumerate((host, device), 1):
            switch.ip(f"link add port{number} up master bridge0 type veth peer name eth0 netns {end.path}")
            end.ip(f"address add 10.63.0.{number}/24 dev eth0", "link set eth0 up", "link set lo up")
        host.allow_ping_sockets()
        stack.enter_context(host.entered())
        server = Controller(
            mailbox := Mailbox(), hostname="127.0.0.1", port=25, server_hostname="relay", ready_timeout=60
        )
        server.start()
        stack.callback(server.stop)
        yield switch, mailbox


@pytest.fixture
def shell(site, tmp_path):
    """Runs commands and gives their output. pip has no index, and finds the libraries in place."""
    libraries, log = tmp_path / "libraries", tmp_path / "shell.log"
    libraries.mkdir()
    project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
    needed = [*project["dependencies"], *project["optional-dependencies"]["notify"], "hatchling"]
    link_requirements(SimpleNamespace(requires=needed), libraries)
    environment = {
        "HOME": str(tmp_path),
        "PATH": f"{Path(sys.executable).resolve().parent}:/usr/bin:/bin",
        "LANG": "C.UTF-8",
        "PYTHONPATH": str(libraries),
        "PIP_NO_INDEX": "1",
        "PIP_DISABLE_PIP_VERSION_CHECK": "1",
        # pip reads these two the other way round.
        "PIP_NO_BUILD_ISOLATION": "0",
        "PIP_NO_COMPILE": "0",
    }
    with log.open("w") as output:
        options = {"cwd": CHECKOUT, "env": environment, "stdout": output, "stderr": output}
        bash = subprocess.Popen(["bash", "-e"], stdin=subprocess.PIPE, start_new_session=True, **options)

    def run(commands):
        before = len(log.read_text())
        bash.stdin.write(f"{commands}echo '<done>'\n".encode())
        bash.stdin.flush()

        def done():
            output = log.read_text()[before:]
            assert bash.poll() is None, commands + output
            return output.endswith("<done>\n") and output

        return wait_for(done, 120, commands)

    yield run
    with suppress(ProcessLookupError):
        os.killpg(bash.pid, signal.SIGKILL)
    bash.communicate()


def holds(output, line):
    """Columns may have any width, and `…` is any text."""
    pattern = ".*".join(re.escape(part.strip()) for part in " ".join(line.split()).split("…"))
    return any(re.search(pattern, " ".join(each.split())) for each in output.splitlines())


def test_a_pulled_cable_gives_one_mail_and_its_repair_another(site, shell, tmp_path):
    switch, mailbox = site
    latest = ""
    for heading, kind, block in STEPS.findall(PAGE):
        if heading in CABLE:
            sent = len(mailbox)
            switch.ip(f"link set port2 {CABLE[heading]}")
            [latest] = wait_for(lambda sent=sent: mailbox[sent:], what=f"a mail after: {heading}")
        elif kind == "sh":
            latest = shell(OWN_ADDRESSES if block.startswith("export DEVICE=") else block)
            if block.endswith("&\n"):
                wait_for(lambda: json.loads(fetch(f"{ADDRESS}/api/v1/items/printer")[1]).get("up_seconds"))
        else:
            for line in block.splitlines():
                assert holds(latest, line), f"{line}\nis not in\n{latest}"

    trial, _down, _up = mailbox
    assert "Subject: TEST" in trial
    assert all(mail.startswith("To: you@example.net\n") for mail in mailbox)
    assert "cable pulled" in (tmp_path / "first-alert" / "report.html").read_text()
