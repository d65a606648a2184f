"""Addresses, keys, and what is said when they are wrong."""

import socket
import sys
from pathlib import Path

import pytest

from archec import UsageError
from archec.config.replicas import BucketAddress, parse_place
from archec.custody.bucket import client, credentials
from tests.support import s3
from tests.support.http import reply


@pytest.mark.parametrize(
    ("given", "place"),
    [
        ("s3://vault", BucketAddress("vault", "")),
        (" S3://vault/a//b/", BucketAddress("vault", "a/b")),
        (Path("s3://vault/a"), BucketAddress("vault", "a")),
        ("s3", Path("s3")),
        ("./s3:/x", Path("s3:/x")),
    ],
)
def test_a_replica_is_a_bucket_or_a_folder(given, place):
    assert parse_place(given) == place


@pytest.mark.parametrize("given", ["s3://", "s3://a:hunter2@b/c", "s3://ab/../c", "sftp://h/x"])
def test_any_other_url_is_refused(given):
    with pytest.raises(UsageError) as refusal:
        parse_place(given)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    "missing", [["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"], ["AWS_SECRET_ACCESS_KEY"]]
)
def test_without_keys_no_client_is_made(held, monkeypatch, missing):
    monkeypatch.setattr(client, "_connect", lambda *_: pytest.fail("a client was made"))
    for name in missing:
        monkeypatch.delenv(name)
    assert "there are no keys for S3" in held.run("replicate", "s3://vault", code=2).stderr


def test_keys_and_endpoint_come_from_a_profile_as_windows_saves_it(
    held, vault, endpoint, tmp_path, monkeypatch
):
    for name in ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_ENDPOINT_URL"):
        monkeypatch.delenv(name)
    monkeypatch.setenv("AWS_PROFILE", "far")
    keys = f"\ufeff[far]\r\naws_access_key_id = '{s3.KEY}' # ours\r\n"
    keys += f"aws_secret_access_key={s3.SECRET}\r\n"
    (tmp_path / "aws-credentials").write_text(keys)
    (tmp_path / "aws-config").write_text(f"[profile far]\nendpoint_url = {endpoint}/\n")
    assert credentials.read().endpoint == endpoint and s3.SECRET not in repr(credentials.read())
    assert held.archive.replicate(vault.url).complete


def test_the_endpoint_is_never_left_to_the_library(monkeypatch):
    monkeypatch.delenv("AWS_ENDPOINT_URL")
    monkeypatch.setenv("AWS_DEFAULT_REGION", "eu-west-1")
    assert credentials.read().endpoint == "https://s3.eu-west-1.amazonaws.com"


@pytest.mark.parametrize(
    ("variable", "value", "code", "said"),
    [
        ("AWS_SECRET_ACCESS_KEY", "hunter2", 1, "Check AWS_SECRET_ACCESS_KEY"),
        ("AWS_ACCESS_KEY_ID", "nobody", 1, "Check AWS_ACCESS_KEY_ID"),
        ("AWS_SECRET_ACCESS_KEY", "hunter2\nx", 2, "odd character"),
        ("AWS_ENDPOINT_URL", "127.0.0.1:1", 2, "must look like"),
        ("AWS_ALLOW_HTTP", "false", 2, "not encrypted"),
    ],
)
def test_a_wrong_setting_is_one_line(held, vault, monkeypatch, variable, value, code, said):
    monkeypatch.setenv(variable, value)
    error = held.run("replicate", vault.url, code=code).stderr
    assert said in error and error.count("\n") == 1 and "hunter2" not in error


def test_a_missing_bucket_replica_server_or_extra_says_what_to_do(held, vault, monkeypatch):
    assert "Make the bucket first" in held.run("replicate", "s3://no-such", code=1).stderr
    assert "no replica at" in held.run("replicate", "new", "--from", vault.url, code=2).stderr
    assert not (held.root / "new").exists()
    monkeypatch.setattr(client, "RETRIES", 0)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{deaf.getsockname()[1]}")
        assert "Connection refused" in held.run("replicate", vault.url, code=1).stderr
    monkeypatch.setitem(sys.modules, "obstore.exceptions", None)
    assert "'.[s3]'" in held.run("replicate", vault.url, code=2).stderr


def test_a_server_without_conditional_writes_is_asked_whether_the_key_is_there(server, monkeypatch):
    def answer(request):
        if "if-none-match" in request.headers:
            reply("<Error><Code>NotImplemented</Code></Error>", 501, close)(request)
        else:
            reply(status=404 if request.method == "HEAD" else 200, headers=close)(request)

    close = {"ETag": '"e"', "Connection": "close"}
    server["/vault/key"] = answer
    monkeypatch.setenv("AWS_ENDPOINT_URL", server.url(""))
    monkeypatch.setattr(client, "RETRIES", 0)
    client.Client(BucketAddress("vault", "")).add("key", b"")
    assert [request.method for request in server.requests()] == ["PUT", "HEAD", "PUT"]
