"""`holdoff demo` as a child process."""

import os

from tests.processes import HOLDOFF, Agent, Process, fetch, free_port


class Demo(Process):
    """Listens at `url`, and keeps its temporary files in `scratch`."""

    get, item, samples, metric = Agent.get, Agent.item, Agent.samples, Agent.metric

    def __init__(self, folder, holdoff=HOLDOFF):
        self.scratch = folder / "scratch"
        self.scratch.mkdir(parents=True)
        address = f"127.0.0.1:{free_port()}"
        self.url = f"http://{address}"
        super().__init__(
            [holdoff, "demo", "--listen", address],
            folder / "demo.log",
            lambda: fetch(f"{self.url}/-/ready")[0] == 200,
            cwd=folder,
            env=os.environ | {"TMPDIR": str(self.scratch)},
        )
