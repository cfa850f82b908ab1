"""A real OPC UA server on loopback."""

import asyncio
import threading

from asyncua import Server, ua
from asyncua.common.callback import CallbackType
from asyncua.crypto.permission_rules import User, UserRole

from tests.servers import free_port


async def _end_tasks():
    """A stopped server leaves those of its sessions running."""
    tasks = asyncio.all_tasks() - {asyncio.current_task()}
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)


class Scada:
    def __init__(self, values, *, pair=None, login=None):
        self._values, self._pair, self._login = dict(values), pair, login
        self.url = f"opc.tcp://127.0.0.1:{free_port()}"
        self.logins, self.client_writes = [], []
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)

    def __enter__(self):
        self._thread.start()
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._run(_end_tasks())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _run(self, job):
        return asyncio.run_coroutine_threadsafe(job, self._loop).result()

    def start(self):
        self._run(self._start())

    def stop(self):
        self._run(self._server.stop())

    def set(self, name, value, status="Good", at=None):
        self._values[name] = value
        sample = ua.DataValue(ua.Variant(value), ua.StatusCode(getattr(ua.StatusCodes, status)), at)
        self._run(self._server.write_attribute_value(ua.NodeId(name, 2), sample))

    def set_state(self, state):
        sample = ua.DataValue(ua.Variant(state, ua.VariantType.Int32))
        self._run(
            self._server.write_attribute_value(ua.NodeId(ua.ObjectIds.Server_ServerStatus_State), sample)
        )

    def get_user(self, _server, username=None, password=None, certificate=None):
        if username:
            self.logins.append(username)
        is_asked = self._login and (username or not certificate)  # it is also called to open a secure channel
        return None if is_asked and (username, password) != self._login else User(role=UserRole.User)

    async def _start(self):
        server = self._server = Server(user_manager=self)
        await server.init()
        server.set_endpoint(self.url)
        if self._pair:
            await server.load_certificate(self._pair.cert)
            await server.load_private_key(self._pair.key)
        kinds = ua.SecurityPolicyType
        server.set_security_policy([kinds.Basic256Sha256_SignAndEncrypt if self._pair else kinds.NoSecurity])
        await server.register_namespace("urn:plant")
        for name, value in self._values.items():
            node = await server.nodes.objects.add_variable(ua.NodeId(name, 2), name, value)
            await node.set_writable()
        server.subscribe_server_callback(CallbackType.PreWrite, self._on_write)
        await server.start()

    def _on_write(self, event, _dispatcher):
        if event.is_external:
            self.client_writes.append(event)
