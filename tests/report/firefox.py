"""Drive an installed Firefox by its own protocol, Marionette. Playwright needs a patched build."""

import json
import socket
import subprocess
from contextlib import contextmanager

import pytest

ENTER, RIGHT = "\ue007", "\ue014"
_PREFERENCES = {
    "marionette.port": 0,  # any that is free
    "browser.download.folderList": 2,
    "browser.download.alwaysOpenPanel": False,
    "browser.download.always_ask_before_handling_new_types": False,
}
_DOWNLOADED = """
const { Downloads } = ChromeUtils.importESModule("resource://gre/modules/Downloads.sys.mjs");
const [name, done] = arguments;
const check = download => download.succeeded && download.target.path.endsWith(name) && done();
Downloads.getList(Downloads.ALL).then(
  list => list.addView({ onDownloadAdded: check, onDownloadChanged: check }));
"""


class Firefox:
    def __init__(self, stream):
        self._stream = stream
        self._receive()
        self.call("WebDriver:NewSession", timeouts={"script": 300_000})

    def _receive(self):
        length = b"".join(iter(lambda: self._stream.read(1) or b":", b":"))
        return json.loads(self._stream.read(int(length)))

    def call(self, command, **parameters):
        message = json.dumps([0, 1, command, parameters]).encode()
        self._stream.write(b"%d:%b" % (len(message), message))
        self._stream.flush()
        _, _, error, result = self._receive()
        assert error is None, error
        return result.get("value", result) if isinstance(result, dict) else result

    def evaluate(self, expression):
        return self.call("WebDriver:ExecuteScript", script=f"return {expression}", args=[])

    def click(self, selector):
        element = self.call("WebDriver:FindElement", using="css selector", value=selector)
        self.call("WebDriver:ElementClick", id=next(iter(element.values())))

    def press(self, *keys):
        strokes = [{"type": kind, "value": key} for key in keys for kind in ("keyDown", "keyUp")]
        keyboard = {"type": "key", "id": "keyboard", "actions": strokes}
        self.call("WebDriver:PerformActions", actions=[keyboard])

    def wait_for_download(self, name):
        self.call("Marionette:SetContext", value="chrome")
        self.call("WebDriver:ExecuteAsyncScript", script=_DOWNLOADED, args=[name])
        self.call("Marionette:SetContext", value="content")


@contextmanager
def firefox(program, profile, downloads):
    profile.mkdir(exist_ok=True)
    preferences = _PREFERENCES | {"browser.download.dir": str(downloads)}
    lines = (f"user_pref({json.dumps(k)}, {json.dumps(v)});\n" for k, v in preferences.items())
    (profile / "user.js").write_text("".join(lines))
    flags = "--headless --no-remote --marionette --remote-allow-system-access --profile"
    command = [program, *flags.split(), profile]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            ports = (line.split()[-1] for line in process.stdout if b"Listening on port" in line)
            port = next(ports, None) or pytest.skip("Firefox cannot start here")
            with socket.create_connection(("127.0.0.1", int(port)), timeout=400) as connection:
                yield Firefox(connection.makefile("rwb"))
        finally:
            process.kill()
