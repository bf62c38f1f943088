import json
import re
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from importlib.util import find_spec
from urllib.parse import parse_qsl, urlencode, urlsplit

import pytest

from ssd_core.drafting.catalogue import Catalogue
from tests.conftest import require
from tests.support import Server, free_port


def test_password_guards_deep_links_and_users_code_is_off(serve, arrive, searched):
    user = arrive(serve(TRIALFRONT_PASSWORD="open sesame").url + "/search?study=searched")
    user.page.get_by_label("Password").fill("open sesame")
    user.look("login")
    user.click("Log in")
    assert user.plotted()
    user.click(re.compile("Simulate .* more"))
    user.sees("runs only the built-in simulators")
    assert searched.simulations == 3000
    user.visit("Question")
    user.sees("Code of trial.py")
    assert user.page.locator("textarea").count() == 0
    user.visit("Settings")
    user.sees("its operator chooses")
    user.visit("Home")
    user.click("Use this")
    user.click("Find the sample size")
    user.sees(re.compile("Working it out|per arm, "))


class Provider(BaseHTTPRequestHandler):
    """The least of an OpenID provider. It logs in whoever the test says is at the door."""

    def do_GET(self):
        url, base = urlsplit(self.path), f"http://127.0.0.1:{self.server.server_port}"
        if url.path == "/authorize":
            asked = dict(parse_qsl(url.query))
            self.send_response(302)
            self.send_header(
                "Location",
                f"{asked['redirect_uri']}?{urlencode({'state': asked['state'], 'code': asked['nonce']})}",
            )
            self.end_headers()
        elif url.path == "/keys":
            self.answer({"keys": [self.server.key.as_dict(private=False)]})
        else:
            self.answer(
                {
                    "issuer": base,
                    "authorization_endpoint": f"{base}/authorize",
                    "token_endpoint": f"{base}/token",
                    "jwks_uri": f"{base}/keys",
                }
            )

    def do_POST(self):
        from joserfc import jwt

        form = dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        claims = {
            "iss": f"http://127.0.0.1:{self.server.server_port}",
            "aud": "app",
            "sub": self.server.person,
            "nonce": form["code"],
        }
        claims |= {"iat": int(time.time()), "exp": int(time.time()) + 600}
        token = jwt.encode({"alg": "RS256", "kid": "only"}, claims, self.server.key)
        self.answer({"access_token": "unused", "token_type": "Bearer", "id_token": token})

    def answer(self, content):
        self.send_response(200)
        self.send_header("Content-Type", "application/json")
        self.end_headers()
        self.wfile.write(json.dumps(content).encode())


@pytest.fixture
def provider():
    require(find_spec("authlib"), "the oidc extra is not installed")
    from joserfc.jwk import RSAKey

    with ThreadingHTTPServer(("127.0.0.1", 0), Provider) as server:
        server.key = RSAKey.generate_key(2048, {"kid": "only"})
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


def test_with_oidc_each_person_sees_their_own_studies(
    provider, serve, arrive, searched, tmp_path, monkeypatch
):
    port, issuer = free_port(), f"http://127.0.0.1:{provider.server_port}"
    monkeypatch.setattr(Server, "choose_port", lambda self: port)
    (tmp_path / ".streamlit").mkdir()
    (tmp_path / ".streamlit" / "secrets.toml").write_text(
        f'[auth]\nredirect_uri = "http://127.0.0.1:{port}/oauth2callback"\ncookie_secret = "{"s" * 40}"\n'
        f'client_id = "app"\nclient_secret = "secret"\nserver_metadata_url = "{issuer}/metadata"\n',
        encoding="utf-8",
    )
    key = Catalogue(f"{issuer} ann").duplicate(searched).path.stem
    link = f"{serve(folder=tmp_path).url}/search?study={key}"
    for provider.person, expected in (("ann", "Test trial (copy)"), ("bob", "No study is open")):
        user = arrive(link)
        user.click("Log in")
        user.sees("Two means")
        user.page.goto(link)
        user.sees(expected)
