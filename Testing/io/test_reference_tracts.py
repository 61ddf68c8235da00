import shutil
import subprocess
import sys
import threading
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import nibabel as nib
import numpy as np
import pytest
from trx import trx_file_memmap

from Testing.helpers import quiet
from tractlens.io import reference_tracts as module
from tractlens.io.reference_tracts import download_reference_tracts, find_reference_tracts, read_named_bundles
from tractlens.jobs.errors import InputError

TRACTS, NAMES = module.HCP1065.checksums


class Handler(BaseHTTPRequestHandler):
    """Serves the shared copy, with the server's `fault` in the second file, after the first has arrived whole."""

    def do_GET(self):
        name = self.path.lstrip("/")
        self.server.asked.append(name)
        fault = self.server.fault if name == NAMES else None
        if fault == "refuses":
            self.send_error(403)
            return
        content = (self.server.folder / name).read_bytes()
        self.send_response(200)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write({"truncates": content[:100], "alters": content[::-1], None: content}[fault])

    def log_message(self, *arguments):
        pass


@pytest.fixture
def kept(tmp_path, monkeypatch):
    monkeypatch.setenv("TRACTLENS_DATA", str(tmp_path / "kept"))
    return tmp_path / "kept"


@pytest.fixture
def server(data, kept, monkeypatch):
    served = HTTPServer(("127.0.0.1", 0), Handler)
    served.folder = data / "hcp1065-atlas"
    served.fault = None
    served.asked = []
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(module, "HCP1065", replace(module.HCP1065, address=f"http://127.0.0.1:{served.server_port}/"))
    threading.Thread(target=served.serve_forever, args=(0.01,), daemon=True).start()
    yield served
    served.shutdown()
    served.server_close()


def copy_to(folder, data, names=(TRACTS, NAMES)):
    folder.mkdir(parents=True)
    for name in names:
        shutil.copyfile(data / "hcp1065-atlas" / name, folder / name)
    return folder / TRACTS


def test_the_tracts_are_downloaded_once_and_only_when_asked(server, kept):
    assert find_reference_tracts() is None
    assert server.asked == []
    path = download_reference_tracts()
    assert path.read_bytes() == (server.folder / TRACTS).read_bytes()
    assert find_reference_tracts() == download_reference_tracts() == path == kept / "hcp1065-atlas" / TRACTS
    assert server.asked == [TRACTS, NAMES]


@pytest.mark.parametrize(
    ("fault", "said"),
    [("refuses", "status 403"), ("truncates", "broke off|checksum"), ("alters", "checksum"), ("gone", "be reached")],
)
def test_a_failed_download_says_where_to_put_a_copy_and_leaves_nothing(server, kept, fault, said):
    server.fault = fault
    if fault == "gone":
        server.shutdown()
        server.server_close()
    with pytest.raises(InputError, match=said) as failure:
        download_reference_tracts()
    assert str(kept / "hcp1065-atlas") in str(failure.value)
    assert list(kept.iterdir()) == []


def test_a_data_folder_that_cannot_be_made_is_named(server, kept):
    kept.write_text("a file")
    with pytest.raises(InputError, match="kept cannot be written to"):
        download_reference_tracts()


@pytest.mark.parametrize("place", ["", "hcp1065-atlas", "any name"])
def test_a_copy_is_found_in_the_data_folder_or_a_subfolder(data, kept, place):
    path = copy_to(kept / place, data)
    assert find_reference_tracts() == path


def test_a_damaged_copy_is_named_and_a_download_mends_it(server, data, kept):
    path = copy_to(kept / "hcp1065-atlas", data)
    path.write_bytes(path.read_bytes()[:-1])
    with pytest.raises(InputError, match="checksum") as failure:
        find_reference_tracts()
    assert failure.value.source == str(path)
    assert download_reference_tracts() == find_reference_tracts() == path


def test_a_copy_without_its_names_is_refused(data, kept):
    path = copy_to(kept, data, [TRACTS])
    with pytest.raises(InputError, match=r"tt\.gz\.txt: this file .* is missing"):
        find_reference_tracts()
    with pytest.raises(InputError, match="their names are not beside it"):
        read_named_bundles(path, quiet)


def test_finding_and_reading_need_no_package_that_slicer_lacks(reference_tracts):
    program = (
        "import sys; sys.modules.update(pooch=None, nibabel=None, numba=None, trx=None, platformdirs=None);"
        "from tractlens.io.reference_tracts import *;"
        "assert len(read_named_bundles(find_reference_tracts(), print)) == 106"
    )
    subprocess.run([sys.executable, "-c", program], check=True)


def test_the_groups_of_a_trx_file_are_bundles_even_where_they_overlap(tmp_path):
    lines = [np.full((2, 3), index, np.float32) for index in range(4)]
    tractogram = nib.streamlines.Tractogram(lines, affine_to_rasmm=np.eye(4))
    trx = trx_file_memmap.TrxFile.from_tractogram(tractogram, nib.Nifti1Image(np.zeros((5, 5, 5)), np.eye(4)))
    trx.groups = {"CST_L": np.array([0, 1], np.uint32), "PYT_L": np.array([1, 2], np.uint32)}
    trx_file_memmap.save(trx, str(tmp_path / "all.trx"))
    notes = []
    bundles = read_named_bundles(tmp_path / "all.trx", notes.append)
    assert {name: bundle.points[::2, 0].tolist() for name, bundle in bundles.items()} == {
        "CST_L": [0, 1],
        "PYT_L": [1, 2],
    }
    assert notes == ["1 of its streamlines belong to no named bundle and were left out"]
