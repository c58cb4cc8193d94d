"""System files, results and nets are refused for the same causes, in the same words."""

import os

import pytest

from hydromodel import InputError, Network, Result, load


@pytest.fixture(
    params=[
        (load, "day.toml", "", 20),
        (Result.read, "day.json", "", 500),
        (Network, "day.m", "network.net: ", 100),
    ],
    ids=["system", "result", "net"],
)
def refusal(request, tmp_path):
    """Lets a function make the file, given its path and limit in MB. Returns the cause and that limit."""
    read, name, prefix, megabytes = request.param

    def of(make):
        make(tmp_path / name, megabytes)
        with pytest.raises(InputError) as raised:
            read(tmp_path / name)
        return str(raised.value).removeprefix(f"{prefix}{tmp_path / name}: "), megabytes

    return of


def test_a_file_above_the_limit(refusal):
    def make(path, megabytes):
        with path.open("wb") as file:
            file.truncate(megabytes * 10**6 + 1)

    cause, megabytes = refusal(make)
    assert cause == f"is larger than {megabytes} MB, which is the limit"


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_not_waited_for(refusal):
    assert refusal(lambda path, _: os.mkfifo(path))[0] == "is not a regular file"


def test_a_blank_file(refusal):
    assert refusal(lambda path, _: path.write_text(" \n"))[0] == "is empty"


def test_a_misspelt_name(refusal):
    cause, _ = refusal(lambda path, _: path.with_stem("days").touch())
    assert cause.startswith("there is no such file; did you mean 'days.")
