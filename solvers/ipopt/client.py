"""The program `ipopt` of scripts: hands its call and its streams to the server, and waits.

Run as `python -I -S client.py SOCKET [ARGUMENT ...]`. Each solve starts it anew, so it imports
only what is built into Python: `socket` and `os` would double its time.
"""

import _socket
import marshal
import posix
import sys


def main() -> int:
    folder, _, name = sys.argv[1].rpartition("/")
    variable = posix.environ.get(b"ipopt_options", b"").decode(errors="surrogateescape")
    request = marshal.dumps((posix.getcwd(), sys.argv[1:], variable))
    streams = b"".join(stream.to_bytes(4, sys.byteorder) for stream in (1, 2))
    server = _socket.socket(_socket.AF_UNIX)
    try:
        posix.chdir(folder)  # the whole path of a socket may not be longer than 100 bytes or so
        server.connect(name)
        server.sendmsg([b"."], [(_socket.SOL_SOCKET, _socket.SCM_RIGHTS, streams)])
        server.sendall(request)
        if exit_status := server.recv(1):
            return exit_status[0]
        print("ipopt: the solve crashed", file=sys.stderr)
    except OSError as error:
        print(f"ipopt: its server does not answer: {error}", file=sys.stderr)
    return 1


if __name__ == "__main__":
    sys.exit(main())
