"""CEC 2017, and the finding of its data. The only server here is the tests' own."""

import hashlib
import http.server
import io
import socket
import threading
import zipfile

import jax
import numpy as np
import pytest
from scipy.io import savemat

import jaxmoo as jm
from jaxmoo.problems.cec2017 import files, functions
from tests.support import beyond_the_sample, oracles

ORACLES = oracles("cec2017")


@pytest.fixture(autouse=True)
def in_float64():
    with jax.enable_x64():
        yield


@pytest.mark.parametrize("n_var", [10, beyond_the_sample(30)])
def test_values_are_those_of_the_official_code(cec_data, n_var):
    for number in range(1, 29):
        oracle = ORACLES[f"C{number:02}-D{n_var}"]
        found = jm.get_problem(f"cec2017_c{number:02}", n_var=n_var).evaluate(oracle["x"])
        for part in "fgh":
            near = 1e-6 if part == "f" and number in (19, 28) else 1e-9  # sin(u³) magnifies a bit
            np.testing.assert_allclose(getattr(found, part), oracle[part], near, near, strict=True)


@pytest.mark.parametrize("n_var", [50, 100])
def test_the_least_violation_of_c28_is_at_the_shift(cec_data, n_var):
    problem = jm.get_problem("cec2017_c28", n_var=n_var)
    least = problem.evaluate(problem.params.shift).violation
    assert least == pytest.approx(10 * (n_var - 1) * (np.e**5 - 1))
    assert (np.asarray(problem.params.matrices[0]) != 0).any(1).all()


def test_c18_rounds_ties_away_from_zero():
    y = np.array([1.25, -1.25, 0.75, 2.25, -0.75, 0, 0, 0, 0, 0])
    assert functions.c18(y)[0] == pytest.approx(72.75)


def test_mistakes():
    with pytest.raises(jm.InputError, match="10, 30, 50 or 100, not 20"):
        jm.get_problem("cec2017_c01", n_var=20)
    with pytest.raises(jm.InputError, match="data_dir must be a folder"):
        jm.get_problem("cec2017_c01", data_dir=3)
    with jax.enable_x64(False), pytest.raises(jm.InputError, match=r"float64.*jax_enable_x64"):
        jm.get_problem("cec2017_c01")


class Server(http.server.HTTPServer):
    content, requests = b"", 0


class Answer(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        self.send_response(200 if self.server.content else 404)
        self.end_headers()
        self.wfile.write(self.server.content)

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    """Serves a made-up archive, whose checksums stand in for the official ones."""
    matrix, archive = io.BytesIO(), io.BytesIO()
    savemat(matrix, {"o": np.full((1, 100), 7.0)})
    with zipfile.ZipFile(archive, "w") as writing:
        writing.writestr("CEC2017/Pure Matlab/Function1.mat", matrix.getvalue())
    with Server(("127.0.0.1", 0), Answer) as server:
        server.matrix, server.content = matrix.getvalue(), archive.getvalue()
        monkeypatch.setattr(files, "ARCHIVE_URL", f"http://127.0.0.1:{server.server_port}/a.zip")
        monkeypatch.setattr(files, "ARCHIVE_SHA256", hashlib.sha256(server.content).hexdigest())
        monkeypatch.setitem(
            files.SHA256, "Function1.mat", hashlib.sha256(server.matrix).hexdigest()
        )
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.delenv("JAXMOO_DATA", raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    return tmp_path / "cache/jaxmoo/cec2017"


def shift(**options):
    return jm.get_problem("cec2017_c01", **options).params.shift.tolist()


def test_the_archive_is_downloaded_once(server, cache):
    assert shift() == shift() == [7] * 10
    assert server.requests == 1 and (cache / files.ARCHIVE).read_bytes() == server.content


@pytest.mark.parametrize(("content", "cause"), [(b"<html>", "SHA-256"), (b"", "HTTPError")])
def test_a_bad_download_is_not_kept(server, cache, content, cause):
    server.content = content
    with pytest.raises(jm.InputError, match=f"download failed .*{cause}"):
        shift()
    assert not list(cache.glob("*"))


def test_offline_the_error_says_what_to_put_where(server, cache, monkeypatch):
    with socket.socket() as deaf:  # bound, and not listening
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setattr(files, "ARCHIVE_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}/a.zip")
        with pytest.raises(jm.InputError, match="ConnectionError") as raised:
            shift()
        assert f"Fetch {files.ARCHIVE_URL} and save it as '{cache / files.ARCHIVE}'" in str(
            raised.value
        )
        (cache / files.ARCHIVE).write_bytes(server.content)
        assert shift() == [7] * 10


def test_the_order_of_the_folders(server, cache, tmp_path, monkeypatch):
    given, named = tmp_path / "given here", tmp_path / "named"
    monkeypatch.setenv("JAXMOO_DATA", str(named))
    paths = [given / "Function1.mat", named / files.ARCHIVE, cache / "Function1.mat"]
    for path in paths:
        path.parent.mkdir(parents=True)
        path.write_bytes(server.matrix[:-1])
    for path in paths:
        with pytest.raises(jm.InputError) as raised:
            shift(data_dir=given)
        assert f"{path} is damaged" in str(raised.value)
        path.write_bytes(server.matrix if path.suffix == ".mat" else server.content)
        assert shift(data_dir=given) == [7] * 10
        path.unlink()
    assert server.requests == 0
