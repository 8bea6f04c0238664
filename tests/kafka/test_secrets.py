import asyncio
import shutil
import ssl
import subprocess
import threading
from contextlib import closing, contextmanager, suppress

import pytest
from brokers import eventually, free_port, is_listening, running

from lollipy.kafka.access import Access

SECRET = "correct-horse-battery"


def written(folder):
    files = [path for path in folder.rglob("*") if path.is_file() and path.suffix != ".properties"]
    return b"".join(path.read_bytes() for path in files)


def test_a_run_keeps_no_secret(broker, run, tmp_path):
    config = f"# ours\nsasl.password = {SECRET}\nssl.key.password={SECRET}\ngroup.id=dispatch\ndebug=all\n"
    (tmp_path / "k.properties").write_text(config)
    keys = f"input={broker.create('roads')} changes={broker.url('routes')} state=s metrics=m.json"
    broker.send("roads", ["a a b"])
    status, _, notices = run(f"{keys} kafka_config=k.properties")
    assert status == 0 and "FetchRequest" in notices and broker.committed("roads", "dispatch") == [1]
    assert (
        b"k.properties" in written(tmp_path) and SECRET.encode() not in written(tmp_path) + notices.encode()
    )


@pytest.mark.parametrize("key", ["input", "changes"])
@pytest.mark.parametrize(
    ("config", "cause"),
    [
        (f"sasl.password {SECRET}", "line 1: write one property a line"),
        (f"sasl.pasword={SECRET}", "sasl.pasword"),
        (f"sasl.password={SECRET}\nsecurity.protocol={SECRET}", "[hidden]"),
    ],
)
def test_a_refusal_shows_no_secret(key, config, cause, broker, run, tmp_path):
    (tmp_path / "k.properties").write_text(config)
    status, _, notices = run(f"{key}={broker.url('roads')} kafka_config=k.properties debug=true")
    assert status == 2 and cause in notices and SECRET not in notices


def test_a_secret_in_the_wrong_place_is_not_repeated(run):
    for keys in (f"/roads kafka_config=sasl.password={SECRET}", f"{SECRET}@127.0.0.1:1/roads"):
        status, _, notices = run(f"input=kafka://me:{keys}")
        assert status == 2 and "kafka_config" in notices and SECRET not in notices


def test_the_parts_of_a_secret_are_hidden_too():
    access = Access("host:1", "roads", {"sasl.jaas.config": f'Module required password="{SECRET}";'})
    assert access.scrubbed(f"bad {SECRET}") == "bad [hidden]" and SECRET not in repr(access)


async def relay(reader, writer):
    with closing(writer), suppress(OSError):
        while data := await reader.read(1 << 16):
            writer.write(data)
            await writer.drain()


@contextmanager
def tls_in_front(inner, outer, certificate):
    """Tansu refuses --cert together with --key, so it cannot speak TLS itself."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate)

    async def connect(reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", inner)
        await asyncio.gather(relay(reader, far_writer), relay(far_reader, writer))

    async def serve():
        async with await asyncio.start_server(connect, "127.0.0.1", outer, ssl=context):
            await asyncio.to_thread(done.wait)

    done = threading.Event()
    (thread := threading.Thread(target=asyncio.run, args=[serve()], daemon=True)).start()
    try:
        eventually(lambda: is_listening(outer))
        yield
    finally:
        done.set()
        thread.join(5)


def test_tls_and_a_refused_login(run, tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("a certificate needs openssl")
    request = "req -x509 -newkey rsa:2048 -nodes -keyout c.pem -out c.pem -subj /CN=t"
    request += " -addext subjectAltName=IP:127.0.0.1"
    subprocess.run(["openssl", *request.split()], check=True, capture_output=True)
    trust, inner, outer = {"security.protocol": "ssl", "ssl.ca.location": "c.pem"}, free_port(), free_port()
    login = {"security.protocol": "sasl_ssl", "sasl.mechanism": "PLAIN", "sasl.username": "me"}

    def run_with(properties):
        (tmp_path / "k.properties").write_text(
            "".join(f"{name}={value}\n" for name, value in properties.items())
        )
        return run(f"input={broker.url('roads')} changes={broker.url('routes')} kafka_config=k.properties")

    with tls_in_front(inner, outer, "c.pem"), running(inner, outer, trust) as broker:
        broker.create("roads")
        broker.send("roads", ["a a b 2"])
        assert run_with(trust)[0] == 0 and broker.distances("routes") == {"a": 0, "b": 2}
        status, _, notices = run_with({"security.protocol": "ssl"})
        assert status == 1 and "certificate verify failed" in notices
        status, _, notices = run_with(trust | login | {"sasl.password": SECRET})
        assert status == 1 and "cannot connect" in notices and "SASL" in notices and SECRET not in notices
