"""Commands that start at the same moment never share an output folder."""

import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from hor_phy.basics.errors import InputError
from hor_phy.basics.textfiles import dated_folder, make_new_folder, unlock_folder

HOLDER = """
import pathlib, sys
from hor_phy.basics.textfiles import make_new_folder
make_new_folder(pathlib.Path(sys.argv[1]))
print(flush=True)
input()
"""


def test_of_writers_that_start_together_exactly_one_gets_the_folder(tmp_path):
    together = threading.Barrier(4)

    def take(path):
        together.wait()
        try:
            make_new_folder(path)
        except InputError as error:
            return str(error).partition(": ")[2]
        return "mine"

    with ThreadPoolExecutor(4) as pool:
        for number in range(20):
            path = tmp_path / str(number)
            assert sorted(pool.map(take, [path] * 4)) == [*["another command is writing there"] * 3, "mine"]
            unlock_folder(path)
            assert not any(path.iterdir())


def test_the_lock_of_another_process_holds_until_it_is_killed(tmp_path):
    command = [sys.executable, "-c", HOLDER, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="another command is writing there"):
            make_new_folder(tmp_path)
        holder.kill()
    make_new_folder(tmp_path)
    unlock_folder(tmp_path)


def test_default_folders_differ_within_one_second(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert len({dated_folder("run") for _ in range(5)}) == 5
