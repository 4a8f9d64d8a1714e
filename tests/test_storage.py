import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tensorgram import storage
from tensorgram.storage import Damaged, read_stored, stored_files, write_stored


def save(path, number):
    write_stored(path, {"number": number}, {"values": np.full(50, number)}, durable=False)


def load(path):
    header, arrays = read_stored(path)
    assert {name: set(array) for name, array in arrays.items()} == {"values": {header["number"]}}
    return header["number"]


def test_a_save_deletes_only_the_tensors_that_it_replaces(tmp_path):
    path = tmp_path / "model.json"
    path.write_text('{"tensors": "model.safetensors"}')
    theirs = {tmp_path / "model.safetensors", tmp_path / "model-20240131.safetensors"}
    for file in theirs:
        file.write_text("mine")
    for number in (1, 2, 2):
        save(path, number)
        assert load(path) == number
        assert set(tmp_path.iterdir()) == theirs | set(stored_files(path))


def test_saves_from_several_threads_always_leave_one_whole_pair(tmp_path):
    path = tmp_path / "model.json"

    def save_and_load(turn):
        save(path, turn % 3)
        return load(path)

    with ThreadPoolExecutor(6) as pool:
        assert set(pool.map(save_and_load, range(150))) <= {0, 1, 2}
    assert set(tmp_path.iterdir()) == set(stored_files(path))


def test_another_process_cannot_lock_the_folder_during_a_save(tmp_path, monkeypatch):
    fcntl = pytest.importorskip("fcntl")
    other, write, written = os.open(tmp_path, os.O_RDONLY), storage.write_bytes, []

    def write_under_lock(path, payload, durable):
        with pytest.raises(BlockingIOError):
            fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
        write(path, payload, durable=durable)
        written.append(path.suffix)

    monkeypatch.setattr(storage, "write_bytes", write_under_lock)
    save(tmp_path / "model.json", 1)
    assert written == [".safetensors", ".json"]
    fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)
    os.close(other)


def test_a_reader_that_a_save_overtakes_gets_the_new_pair(tmp_path, monkeypatch):
    path, read = tmp_path / "model.json", storage.read_tensors
    save(path, 1)

    def overtaken(file):
        monkeypatch.undo()
        save(path, 2)
        return read(file)

    monkeypatch.setattr(storage, "read_tensors", overtaken)
    assert load(path) == 2


def test_no_changed_byte_gives_other_arrays(tmp_path):
    path, arrays = tmp_path / "t.safetensors", {"a": np.arange(6, dtype=np.int32).reshape(2, 3).T}
    storage.write_tensors(path, arrays)
    whole = path.read_bytes()
    assert np.array_equal(storage.read_tensors(path)["a"], arrays["a"])
    for place in range(len(whole)):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(Damaged):
            storage.read_tensors(path)
