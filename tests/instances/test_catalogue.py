import csv
import hashlib
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest
import scipy.io

from instances import InputError, load
from instances.paper.catalogue import CATALOGUE, COMMIT, cache_folder, missing, paper_sigma
from instances.paper.download import url_of


def test_the_catalogue_is_the_published_table(data):
    rows = list(csv.DictReader((data / "paper-instances.csv").read_text().splitlines()))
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
    assert url_of(CATALOGUE["toy"]).endswith(f"/{COMMIT}/admmdyn-data/toy/SDP_data.mat")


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
    for part in ("cannot be reached", url_of(entry), str(cache_folder() / entry.path)):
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
