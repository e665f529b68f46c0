import pytest


@pytest.fixture
def replay(cli, tmp_path):
    """Replays text or bytes saved as `name`, with `config` as the configuration's text."""

    def run(content, *flags, name="link.csv", config=None, json=True):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        if config is not None:
            (tmp_path / "holdoff.yaml").write_text(config)
            flags = (*flags, "--config", tmp_path / "holdoff.yaml")
        return cli("replay", path, *flags, *["--json"] * json)

    return run
