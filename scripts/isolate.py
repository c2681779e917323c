"""Run a command in a network namespace that holds only 127.0.0.1: `python scripts/isolate.py COMMAND...`."""

import ctypes
import os
import socket
import struct
import sys
from pathlib import Path

CLONE_NEWUSER, CLONE_NEWNET = 0x10000000, 0x40000000
SIOCSIFFLAGS, IFF_UP = 0x8914, 0x1
MARKER = "HOR_NETWORK_ISOLATED"


def isolate_network() -> bool:
    """Move this process, and so its children, off the network. False where the system forbids it."""
    if os.environ.get(MARKER):
        return True
    if sys.platform != "linux":
        return False
    import fcntl  # not on Windows

    user, group = os.getuid(), os.getgid()
    if ctypes.CDLL(None).unshare(CLONE_NEWNET | (CLONE_NEWUSER if user else 0)) != 0:
        return False
    if user:
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"{user} {user} 1")
        Path("/proc/self/gid_map").write_text(f"{group} {group} 1")
    with socket.socket() as handle:
        fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    os.environ[MARKER] = "1"
    return True


if __name__ == "__main__":
    if not isolate_network():
        sys.exit("This system does not let the user make a network namespace.")
    os.execvp(sys.argv[1], sys.argv[1:])
