"""Use an installed Trialfront outside its checkout: a search, an answer, a report, a page, the server."""

import socket
import subprocess
import sys
import urllib.request
from pathlib import Path

from streamlit.testing.v1 import AppTest

import ssd_core
from ssd_core.ui.server.routes import SHELL

assert Path(ssd_core.__file__).is_relative_to(sys.prefix), "this is not the installed package"
subprocess.run(["trialfront", "run", "two_arm_binary", "--study", "s", "--out", "d.csv"], check=True)
assert len(Path("d.csv").read_text(encoding="utf-8").splitlines()) > 1
subprocess.run(["trialfront", "report", "s", "--out", "report"], check=True)
answer = ["trialfront", "answer", "skewed_pilot", "--precision", "0.1"]
assert subprocess.check_output(answer, text=True).rstrip().endswith(",confirmed")

start_page = AppTest.from_file(str(SHELL), default_timeout=60).run()
assert "Use this" in [button.label for button in start_page.button]

with socket.create_server(("127.0.0.1", 0)) as listener:
    port = listener.getsockname()[1]
server = subprocess.Popen(["trialfront", "--no-browser", "--port", str(port)], stdout=subprocess.PIPE)
direct = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor())
try:
    link = next(line.decode().strip() for line in server.stdout or [] if b"?token=" in line)
    direct.open(link)
    assert b"plotly" in direct.open(f"http://127.0.0.1:{port}/plotly.min.js").read(500)
finally:
    server.terminate()
    server.wait()
