"""Real Mosquitto on 127.0.0.1: plain, or with the configuration in deploy/."""

import asyncio
import getpass
import os
import shutil
import socket
import ssl
import subprocess
import threading
from contextlib import contextmanager
from pathlib import Path

import pytest
import trustme
from aiohttp import web

from hil_tests.waiting import wait_for
from railcore.wire.mqtt import Login

DEPLOY = Path(__file__).parents[1] / "deploy"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def _program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return found or pytest.skip("needs Mosquitto")


@contextmanager
def _running(configuration, folder):
    (folder / "conf").write_text(f"user {getpass.getuser()}\n{configuration}")
    command = [_program("mosquitto"), "-c", folder / "conf"]
    with (folder / "log").open("wb") as log, subprocess.Popen(command, stderr=log) as broker:
        try:
            wait_for(lambda: b" running" in (folder / "log").read_bytes() or broker.poll())
            assert broker.poll() is None, (folder / "log").read_text()
            yield
        finally:
            broker.terminate()


def mosquitto(port, folder):
    return _running(
        f"listener {port} 127.0.0.1\nallow_anonymous true\nset_tcp_nodelay true\n", folder
    )


@contextmanager
def secure_mosquitto(folder, users, on_a_bench=False):
    """Yields its address, and each user's login."""
    authority, port, logins = trustme.CA(), free_port(), {}
    authority.cert_pem.write_to_path(folder / "ca.crt")
    issued = authority.issue_cert("127.0.0.1")
    issued.cert_chain_pems[0].write_to_path(folder / "broker.crt")
    issued.private_key_pem.write_to_path(folder / "broker.key")
    rules = (DEPLOY / "mosquitto" / "acl").read_text()
    (folder / "acl").write_text(rules.replace("#topic", "topic") if on_a_bench else rules)
    (folder / "passwords").write_text("".join(f"{user}:secret of {user}\n" for user in users))
    subprocess.run([_program("mosquitto_passwd"), "-U", folder / "passwords"], check=True)
    for user in users:
        (folder / user).write_text(f"secret of {user}\r\n")
        logins[user] = Login(user=user, password_file=folder / user, ca_file=folder / "ca.crt")
    text = (DEPLOY / "mosquitto" / "coastwise.conf").read_text()
    with _running(
        text.replace("/etc/mosquitto/coastwise", str(folder)).replace("8883", str(port)), folder
    ):
        yield f"mqtts://127.0.0.1:{port}", logins


@contextmanager
def behind_websockets(broker, folder):
    """A `secure_mosquitto` behind a gateway that speaks wss, as a web proxy would."""
    outward = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    outward.load_cert_chain(folder / "broker.crt", folder / "broker.key")
    inward, port = ssl.create_default_context(cafile=folder / "ca.crt"), free_port()

    async def relay(request):
        socket = web.WebSocketResponse(protocols=["mqtt"])
        await socket.prepare(request)
        inner_port = int(broker.rpartition(":")[2])
        reader, writer = await asyncio.open_connection("127.0.0.1", inner_port, ssl=inward)

        async def back():
            while data := await reader.read(65536):
                await socket.send_bytes(data)
            await socket.close()

        returning = asyncio.create_task(back())
        async for message in socket:
            writer.write(message.data)
        returning.cancel()
        writer.close()
        return socket

    application, loop = web.Application(), asyncio.new_event_loop()
    application.router.add_get("/sfera", relay)
    runner = web.AppRunner(application, shutdown_timeout=1)
    loop.run_until_complete(runner.setup())
    loop.run_until_complete(web.TCPSite(runner, "127.0.0.1", port, ssl_context=outward).start())
    (thread := threading.Thread(target=loop.run_forever)).start()
    try:
        yield f"wss://127.0.0.1:{port}/sfera"
    finally:
        asyncio.run_coroutine_threadsafe(runner.cleanup(), loop).result()
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
