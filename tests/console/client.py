"""A person at the console, without a browser."""

import html
import json
import re

from hyeto.access import keys


class ConsoleClient:
    def __init__(self, client, database):
        self.client, self.database, self.token = client, database, ""
        client.follow_redirects = True

    def sign_in(self, role, name=None):
        with self.database.begin() as connection:
            secret = keys.create(connection, role, name, actor="cli")[1]
        reply = self.client.post("/console/sign-in", data={"key": secret})
        self.token = re.search(r'name="token" value="(\w+)"', reply.text)[1]
        return secret

    def get(self, path, **query):
        return self.client.get(path, params=query or None)

    def read(self, path, **query):
        reply = self.get(path, **query)
        assert reply.status_code == 200, text(reply)
        return text(reply)

    def post(self, path, *, files=None, headers=None, **fields):
        return self.client.post(path, data={"token": self.token, **fields}, files=files, headers=headers)


def text(reply):
    """What a page says."""
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", reply.text)).split())


def chart(reply, name):
    """A chart's data, with its series by role."""
    found = json.loads(html.unescape(re.search(rf'id="{name}"[^>]*data-chart="([^"]*)"', reply.text)[1]))
    return found | {series["role"]: series for series in found["series"]}
