import csv
import hashlib
import shutil
import socket
import ssl
import subprocess
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import scipy.io

from instances import InputError, load, write_sdpa
from instances.files.published import cache_folder, missing
from instances.loading import expand
from instances.paper.catalogue import CATALOGUE, COMMIT, paper_sigma
from instances.sdplib.catalogue import SDPLIB
from tests.fetch_data import fetch_all, wanted


def test_the_catalogue_is_the_published_table(data, data_file):
    rows = list(csv.DictReader(data_file("paper-instances.csv").read_text().splitlines()))
    assert [row["name"] for row in rows] == list(CATALOGUE)
    for row, entry in zip(rows, CATALOGUE.values(), strict=True):
        assert (entry.path, entry.n, entry.m) == (row["path"], int(row["n"]), int(row["m"]))
        assert entry.sigma == (float(row["sigma"]) if row["sigma"] else None)
        assert (entry.claim, " ".join(entry.figures)) == (row["paper_says"], row["figures"])
        assert entry.checksum.split(":")[1] == (row["sha256"] or row["git_blob_sha1"])
        if entry.name != "Quasar-500":  # too large to keep with the test data
            content = (data / entry.path).read_bytes()
            assert entry.download_bytes == len(content)
            assert replace(entry, checksum=f"git-blob:{row['git_blob_sha1']}").matches(content)


def test_paper_sigma():
    assert paper_sigma("PAPER:hamming-9-8") == 0.01
    assert paper_sigma("somewhere/admmdyn-data/XM/48/SDP_data.mat") == 100
    for ref in ("paper:toy", "bqp:n=3"):
        with pytest.raises(InputError, match="Table 1 has no sigma"):
            paper_sigma(ref)


def test_downloads_come_from_the_pinned_commit(monkeypatch):
    monkeypatch.delenv("SDPSWEEP_DATA_URL")
    assert CATALOGUE["toy"].url.endswith(f"/{COMMIT}/admmdyn-data/toy/SDP_data.mat")
    assert SDPLIB["qap5"].url.endswith(
        "/vsdp/SDPLIB/fa11b45c1d8c896a6abad2648d5dad46d8ecefaa/data/qap5.dat-s"
    )


@pytest.fixture
def content(tmp_path):
    toy = load("toy")
    scipy.io.savemat(tmp_path / "toy.mat", {"At": toy.A.T, "b": toy.b, "C": toy.C})
    return (tmp_path / "toy.mat").read_bytes()


@pytest.fixture(params=["sha256", "git-blob"])
def entry(request, content, monkeypatch):
    """`paper:toy` as a file of our own. Like Quasar-500, the git-blob one has no known size."""
    if request.param == "sha256":
        size, digest = len(content), hashlib.sha256(content)
    else:
        size, digest = None, hashlib.sha1(f"blob {len(content)}\0".encode() + content)
    ours = replace(CATALOGUE["toy"], size=size, checksum=f"{request.param}:{digest.hexdigest()}")
    monkeypatch.setitem(CATALOGUE, "toy", ours)
    return ours


@pytest.fixture
def server(content, monkeypatch):
    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            http.asked.append(self.path)
            self.send_response(http.status)
            if http.length is not None:
                self.send_header("Content-Length", str(http.length))
            self.end_headers()
            self.wfile.write(http.body)

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        http.asked, http.status, http.body, http.length = [], 200, content, len(content)
        thread = threading.Thread(target=http.serve_forever, args=(0.01,))
        thread.start()
        monkeypatch.setenv("SDPSWEEP_DATA_URL", f"http://127.0.0.1:{http.server_port}/")
        yield http
        http.shutdown()
        thread.join()


def test_a_file_is_downloaded_once(entry, server, capsys):
    assert missing([entry]) == [entry]
    assert load("paper:toy").digest == load("paper:TOY").digest == load("toy").digest
    assert server.asked == ["/admmdyn-data/toy/SDP_data.mat"]
    assert missing([entry]) == []
    assert "paper:toy" in capsys.readouterr().err  # the progress bar


def test_a_damaged_cache_is_repaired(entry, server, content, write):
    cached = write(content[:-1], f"cache/{entry.path}")
    load("paper:toy")
    assert cached.read_bytes() == content


@pytest.mark.parametrize("fault", ["cut off", "cut off unannounced", "corrupt", "long", "404"])
def test_a_bad_reply_is_refused_and_not_kept(entry, server, content, refusal, fault):
    server.status, server.body, server.length, cause = {
        "cut off": (200, content[:100], len(content), "cut off"),
        "cut off unannounced": (200, content[:100], None, "cut off" if entry.size else "checksum"),
        "corrupt": (200, content[:-1] + b"!", len(content), "checksum"),
        "long": (200, content * 2, None, "longer" if entry.size else "checksum"),
        "404": (404, b"", 0, "status 404"),
    }[fault]
    assert cause in refusal("paper:toy")
    assert not [path for path in cache_folder().rglob("*") if path.is_file()]
    server.status, server.body, server.length = 200, content, len(content)
    assert load("paper:toy").m == 3


def test_with_no_network_the_message_says_what_to_do(refusal):
    entry, message = CATALOGUE["XM-48"], refusal("paper:XM-48")
    for part in ("cannot be reached", entry.url, str(cache_folder() / entry.path)):
        assert part in message
    assert "SDPSWEEP_DATA" in message


def test_a_data_folder_replaces_downloads(entry, server, content, write, refusal, monkeypatch):
    path = write(b"not it", f"mine/{entry.path}")
    monkeypatch.setenv("SDPSWEEP_DATA", str(path.parents[2]))
    assert f"{path} has the wrong checksum" in refusal("paper:toy")
    assert "XM/48/SDP_data.mat is missing" in refusal("paper:XM-48")
    path.write_bytes(content)
    assert load("paper:toy").m == 3
    monkeypatch.setenv("SDPSWEEP_DATA", str(path.parents[1]))  # admmdyn-data itself
    assert load("paper:toy").m == 3
    assert server.asked == []


@pytest.fixture(scope="module")
def certificate(tmp_path_factory):
    """A self-signed certificate for 127.0.0.1, with its key."""
    if not shutil.which("openssl"):
        pytest.skip("needs the openssl command")
    path = tmp_path_factory.mktemp("tls") / "own.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1"
    names = ["-subj", "/CN=own", "-addext", "subjectAltName=IP:127.0.0.1"]
    files = ["-keyout", path.with_suffix(".key"), "-out", path]
    subprocess.run([*command.split(), *names, *files], check=True, capture_output=True)
    return path


def test_a_tls_fault_is_not_called_unreachable(entry, server, certificate, refusal, monkeypatch):
    monkeypatch.setenv("SDPSWEEP_DATA_URL", f"https://127.0.0.1:{server.server_port}")
    messages = {"the server was reached, but TLS failed": refusal("paper:toy")}  # it speaks HTTP

    context, accept = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), server.get_request
    context.load_cert_chain(certificate, certificate.with_suffix(".key"))
    server.get_request = lambda: (context.wrap_socket(accept()[0], server_side=True), ("", 0))
    messages["certificate is not accepted (self"] = refusal("paper:toy")
    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate.with_name("absent.pem")))
    messages["failed: Could not find a suitable TLS CA certificate"] = refusal("paper:toy")
    for cause, message in messages.items():
        assert cause in message
        assert "cannot be reached" not in message

    monkeypatch.setenv("REQUESTS_CA_BUNDLE", str(certificate))  # the way out that it names
    assert load("paper:toy").m == 3


def test_other_network_faults_have_their_own_cause(server, refusal, monkeypatch):
    monkeypatch.setattr(server.RequestHandlerClass, "do_GET", lambda self: None)
    assert "was reached, but closed the connection" in refusal("paper:toy")
    with socket.create_server(("127.0.0.1", 0)) as silent, socket.socket() as closed:
        monkeypatch.setattr("instances.files.download.TIMEOUT_SECONDS", 0.2)
        monkeypatch.setenv("SDPSWEEP_DATA_URL", f"http://127.0.0.1:{silent.getsockname()[1]}")
        assert "was reached, but sent nothing for 0.2 s" in refusal("paper:toy")
        closed.bind(("127.0.0.1", 0))
        with monkeypatch.context() as patch:
            patch.setenv("http_proxy", f"http://127.0.0.1:{closed.getsockname()[1]}")
            patch.delenv("no_proxy")
            patch.delenv("NO_PROXY", raising=False)
            assert "the proxy cannot be reached" in refusal("paper:toy")

    def no_such_name(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "unknown")

    monkeypatch.setattr(socket, "getaddrinfo", no_such_name)
    assert "name cannot be looked up" in refusal("paper:toy")


def test_sdplib_s_catalogue_is_the_published_list(data_file):
    rows = list(csv.DictReader(data_file("sdplib-files.csv").read_text().splitlines()))
    assert sorted(row["name"] for row in rows) == sorted(SDPLIB)
    for row in rows:
        entry, printed = SDPLIB[row["name"]], row["printed_optimum"]
        assert entry.checksum.split(":")[1] == (row["sha256"] or row["git_blob_sha1"])
        assert entry.origin != entry.url
        assert entry.origin.endswith("/" + row["path"])
        if printed and entry.name != "qap10":
            assert entry.optimum == printed or float(entry.optimum) == float(printed)
    assert SDPLIB["qap10"].optimum == "-1093"


def test_sdplib_by_name_and_by_pattern(tmp_path, refusal):
    assert expand("SDPLIB:MAXG11", tmp_path) == ["sdplib:maxG11"]
    assert expand("sdplib:mcp1*", tmp_path) == [
        "sdplib:mcp100",
        *(f"sdplib:mcp124-{k}" for k in range(1, 5)),
    ]
    with pytest.raises(InputError, match="matches none"):
        expand("sdplib:x*", tmp_path)
    assert "did you mean sdplib:theta" in refusal("sdplib:theta7")
    assert "write sdplib:theta2" in refusal("theta2")


def test_an_sdplib_file_is_downloaded_and_checked(server, tmp_path, refusal, monkeypatch):
    write_sdpa(load("toy"), tmp_path / "own")
    server.body = (tmp_path / "own").read_bytes()
    server.length = len(server.body)
    assert "wrong checksum" in refusal("sdplib:theta2")
    checksum = f"sha256:{hashlib.sha256(server.body).hexdigest()}"
    monkeypatch.setitem(SDPLIB, "theta2", replace(SDPLIB["theta2"], checksum=checksum))
    assert [load("sdplib:theta2").name for _ in range(2)] == ["theta2"] * 2
    assert server.asked == ["/sdplib/theta2.dat-s"] * 2


def test_sdplib_offline_with_its_published_optimum(paper_data, cli, monkeypatch):
    status, out, _ = cli("info", "sdplib:truss1", "sdplib:infp1")
    assert status == 0
    for part in ("-8.999996", "Borchers", "dual_infeasible"):
        assert part in out
    monkeypatch.setenv("SDPSWEEP_DATA", str(paper_data / "sdplib"))
    assert load("sdplib:truss1").digest == load(paper_data / "sdplib/truss1.dat-s").digest
    assert "sdplib:qap10 -1093" in " ".join(cli("list", "sdplib")[1].split())


def test_make_data_keeps_sound_files_and_mends_the_rest(entry, server, content, tmp_path):
    path = tmp_path / "data" / entry.path
    for _ in range(2):
        fetch_all([entry], tmp_path / "data")
    path.write_bytes(b"damaged")
    fetch_all([entry], tmp_path / "data")
    assert (path.read_bytes(), len(server.asked)) == (content, 2)


def test_make_data_brings_every_file_of_the_two_libraries_that_the_tests_have(data):
    assert all(entry.matches((data / entry.path).read_bytes()) for entry in wanted())
    here = {*data.glob("sdplib/*.dat-s"), *data.glob("admmdyn-data/**/SDP_data.mat")}
    assert {data / entry.path for entry in wanted()} == here
