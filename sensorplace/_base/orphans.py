"""Ending a worker process with its parent, which can neither stop it nor remove its files once killed."""

import os
import shutil
import signal
import threading
import time

import psutil


def follow_parent(parent_id: int, scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C
    threading.Thread(target=_exit_with, args=(parent_id, scratch), daemon=True).start()


def _exit_with(parent_id: int, scratch: str) -> None:
    while psutil.Process().ppid() == parent_id or (os.name == "nt" and psutil.pid_exists(parent_id)):
        time.sleep(0.5)
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)
