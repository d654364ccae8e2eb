"""Makes a pseudo-terminal at the path given, and joins its far end to standard input and output."""
import os
import pty
import select
import signal
import sys

signal.signal(signal.SIGTERM, lambda *_: sys.exit())
master, slave = pty.openpty()  # Left in its default cooked mode: making it raw is the user's job.
os.symlink(os.ttyname(slave), sys.argv[1])
try:
    while True:
        for source in select.select([0, master], [], [])[0]:
            data = os.read(source, 65536) or sys.exit()
            os.write(1 if source == master else master, data)
finally:
    os.unlink(sys.argv[1])
