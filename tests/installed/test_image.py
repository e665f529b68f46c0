"""deploy/Dockerfile, built and run by buildah. Debian's own Python stands in for the base image."""

import json
import os
import re
from signal import SIGHUP, SIGTERM

import pytest
import yaml

from tests.installed.debian import CHECKOUT, fresh_root, run
from tests.installed.machine import ENVIRONMENT, URL, children, item
from tests.processes import Process, fetch, free_port, wait_for
from tests.servers import need

DOCKERFILE = CHECKOUT / "deploy/Dockerfile"
SERVICE = yaml.safe_load((CHECKOUT / "deploy/compose/compose.yaml").read_text())["services"]["holdoff"]


@pytest.fixture(scope="module")
def buildah(network, folder):
    """The command, on a store that holds the image `holdoff` and a container of the same name."""
    command = ["env", "-i", f"PATH={ENVIRONMENT['PATH']}", f"TMPDIR={folder}", "BUILDAH_ISOLATION=chroot"]
    command += [
        "unshare",
        "--mount",
        need("buildah"),
        "--root",
        folder / "store",
        "--runroot",
        folder / "run",
    ]
    root = fresh_root(folder / "base")
    (root / "usr/local/bin/python").symlink_to("/usr/bin/python3")
    (base,) = set(re.findall(r"(?m)^FROM (\S+)", DOCKERFILE.read_text()))
    run(*command, "from", "--name=base", "scratch")
    run(*command, "add", "base", root, "/")
    run(*command, "config", f"--env=PATH={ENVIRONMENT['PATH']}", "base")
    run(*command, "commit", "--rm", "base", f"docker.io/library/{base}")
    run(*command, "bud", "--pull-never", "--file", DOCKERFILE, "--tag=holdoff", CHECKOUT)
    run(*command, "from", "--pull-never", "--name=holdoff", "holdoff")
    return command


def last_descendant(pid):
    below = children(pid)
    return last_descendant(below[0]) if below else pid


def test_its_command_pings_reloads_and_stops_cleanly(buildah, network, folder):
    image = json.loads(run(*buildah, "inspect", "--type=image", "holdoff"))["OCIv1"]["config"]
    settings = folder / "settings"
    settings.mkdir()

    def configure(*names):
        items = [{"name": name, "ping": {"host": "10.63.0.2"}} for name in names]
        config = {"listen": "0.0.0.0:10563", "ledger": "/var/lib/holdoff/holdoff.db", "items": items}
        # Refused unless the image has the extra. Nothing fails, so nothing is sent.
        config["alerts"] = {"notify": [f"json://127.0.0.1:{free_port()}"]}
        (settings / "holdoff.yaml").write_text(json.dumps(config))

    configure("path")
    for setting, value in SERVICE["sysctls"].items():
        run("sh", "-c", f"echo {value} > /proc/sys/{setting.replace('.', '/')}")
    inside = [*buildah, "run", "--cap-drop=ALL", f"--volume={settings}:/etc/holdoff:ro", "holdoff", "--"]
    command = [*inside, *image["Entrypoint"], *image["Cmd"]]
    with Process(command, folder / "image.log", lambda: fetch(f"{URL}/-/ready")[0] == 200) as container:
        agent = last_descendant(container.child.pid)
        try:
            wait_for(lambda: item("path").get("verdict") == "good", what="echoes")
            run(*inside, *SERVICE["healthcheck"]["test"][1:])
            configure("path", "second")
            os.kill(agent, SIGHUP)
            wait_for(lambda: item("second").get("verdict") == "good", what="the reload")
        finally:
            os.kill(agent, SIGTERM)
        assert container.child.wait(10) == 0
    assert run(*inside, "stat", "--format=%u:%g", "/var/lib/holdoff/holdoff.db") == image["User"]
