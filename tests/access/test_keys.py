import hashlib

import pytest
import sqlalchemy as sa

from hyeto.access import audit, keys
from hyeto.access.rate import RateLimit
from hyeto.errors import Conflict, InvalidInput, NotFound


def test_the_command_prints_the_key_alone_and_stores_only_its_hash(hyeto, database):
    [secret] = hyeto("keys", "create", "--role", "ingest", "--name", "Logger 7").stdout.splitlines()
    with database.begin() as connection:
        assert keys.find(connection, secret).role == "ingest"
        assert connection.scalar(sa.text("SELECT digest FROM keys")) == hashlib.sha256(secret.encode()).digest()
        assert secret[6:] not in connection.scalar(sa.text("SELECT k::text || a::text FROM keys k, audit_log a"))
    hyeto("keys", "revoke", secret)
    listed = hyeto("keys", "list").stdout
    assert "Logger 7" in listed and secret not in listed
    with database.begin() as connection:
        assert keys.find(connection, secret) is None


def test_a_key_is_revoked_once_and_its_name_is_never_reused(database):
    with database.begin() as connection:
        made, _ = keys.create(connection, "reader", "Desk", actor="cli")
    assert keys.revoke(database, "Desk", actor="Ana") == keys.revoke(database, str(made.id), actor="Bo")
    with pytest.raises(NotFound):
        keys.revoke(database, "desk\0", actor="Ana")
    with database.begin() as connection:
        with pytest.raises(Conflict):
            keys.create(connection, "admin", "Desk", actor="cli")
        for name in ("", "CLI", "12", "two\nlines", "x" * 101):
            with pytest.raises(InvalidInput):
                keys.create(connection, "reader", name, actor="cli")
        entries, total = audit.entries(connection, subject="Desk", limit=5)
    assert ([(entry.actor, entry.action) for entry in entries], total) == (
        [("Ana", "key.revoked"), ("cli", "key.created")],
        2,
    )


def test_each_key_earns_its_requests_back_evenly():
    now = [0.0]
    limit = RateLimit(3, lambda: now[0])
    assert [limit.wait_s(1) for _ in range(5)] == [0, 0, 0, 20, 20]
    assert limit.wait_s(2) == 0
    now[0] = 20
    assert [limit.wait_s(1) for _ in range(2)] == [0, 20]
    now[0] = 10_000
    assert [limit.wait_s(1) for _ in range(4)] == [0, 0, 0, 20]
