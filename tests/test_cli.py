import socket

import pytest

from lecgwb.apps.lab import notebook_folder
from lecgwb.cli import main


def test_data_lists_what_is_on_disk(no_data, capsys):
    assert main(["data"]) == 0
    lines = {line.split()[0]: line for line in capsys.readouterr().out.splitlines()}
    assert "on disk" in lines["generated"]
    assert "to fetch" in lines["dalhousie"]


def test_a_mistake_is_one_line_and_a_failure(capsys):
    assert main(["data", "fetch", "dalhousy"]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert "Unknown data set 'dalhousy'" in line
    assert "dalhousie" in line


def test_unknown_options_are_refused():
    with pytest.raises(SystemExit, match="2"):
        main(["data", "--everything"])


def test_a_busy_port_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["serve", "--port", str(taken.getsockname()[1])]) == 1
    assert "in use" in capsys.readouterr().err


def test_copies_of_the_notebooks_keep_a_users_edits(tmp_path):
    edited = next(notebook_folder(tmp_path).glob("*.ipynb"))
    edited.write_text("mine")
    notebook_folder(tmp_path)
    assert edited.read_text() == "mine"
