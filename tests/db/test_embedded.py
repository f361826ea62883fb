import stat

import psycopg
import pytest

from hyeto.db.embedded import EmbeddedPostgres


def test_the_server_is_private_shared_and_stopped_by_the_last_to_leave(tmp_path):
    closed = tmp_path / "closed"
    closed.mkdir(mode=0o700)
    home = closed / "a long name, with spaces and 雨" / ("x" * 60)
    first, second = EmbeddedPostgres(home), EmbeddedPostgres(home)
    first.start()
    second.start()
    try:
        first.release()
        with psycopg.connect(second.url) as connection:
            [(listening,)] = connection.execute("SHOW listen_addresses")
            [(sockets,)] = connection.execute("SHOW unix_socket_directories")
    finally:
        second.release()
    assert listening == ""
    assert [stat.S_IMODE((tmp_path / path).stat().st_mode) for path in (closed, second.data, sockets)] == [0o700] * 3
    with pytest.raises(psycopg.OperationalError):
        psycopg.connect(second.url)
