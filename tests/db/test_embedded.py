import stat

import psutil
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


def test_a_running_server_is_recognised_where_its_folder_cannot_be_asked_for(tmp_path, monkeypatch):
    """As for root in a container, which may not look into another account's processes."""

    def refuse(process):
        raise psutil.AccessDenied(process.pid)

    server = EmbeddedPostgres(tmp_path)
    server.start()
    marker = server.data / "postmaster.pid"
    before = marker.read_text()
    try:
        with monkeypatch.context() as patch:
            patch.setattr(psutil.Process, "cwd", refuse)
            assert server._running()
    finally:
        if not marker.exists():
            marker.write_text(before)
        server.release()
