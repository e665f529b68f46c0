"""The system's Chromium, driven by playwright."""

from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.servers import need

FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium(**options):
    """A browser context in UTC. Playwright turns the sandbox off, which root and unpacked packages need."""
    program = need("chromium")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=FLAGS)
        try:
            yield browser.new_context(timezone_id="UTC", **options)
        finally:
            browser.close()
