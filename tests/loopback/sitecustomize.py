"""A Python that has this folder on its path can reach 127.0.0.1 only. It records every other attempt."""

import os
import sys

_ADDRESS = {"socket.bind": 1, "socket.connect": 1, "socket.sendto": 1, "socket.sendmsg": 1}
_ADDRESS |= dict.fromkeys(["socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"], 0)


def _check(event, arguments):
    if event in _ADDRESS and (address := arguments[_ADDRESS[event]]) is not None:
        host = address[0] if isinstance(address, tuple) else address
        with open(os.environ["SOCKET_LOG"], "a") as log:
            print(host, file=log)
        if host != "127.0.0.1":
            raise PermissionError(f"{event} to {address!r}")


sys.addaudithook(_check)
