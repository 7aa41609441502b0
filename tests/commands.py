"""Running the installed command as a user would, in a folder of its own."""

import os
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import httpx

from stream.demo.simulation import simulate_farm
from stream.links.child_process import LOOPBACK, ServerProcess

GUSTLINE = Path(sys.executable).with_name("gustline")


def gustline(folder, *arguments, **environment):
    return subprocess.run(
        [GUSTLINE, *arguments],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=240,
    )


@contextmanager
def serving(folder, **environment):
    """`gustline serve` on the folder's gustline.toml, once it is ready. Gives the path of its log."""
    with held_port() as port:
        command = [GUSTLINE, "serve", "--config", folder / "gustline.toml", "--port", str(port)]
        with ServerProcess("serve", command, port, folder / "serve.log", os.environ | environment) as worker:
            while httpx.get(f"http://{LOOPBACK}:{port}/readyz", timeout=60, trust_env=False).is_error:
                time.sleep(0.1)
            yield worker.log


@contextmanager
def held_port():
    """A port to listen on, which the embedded servers will not be given in the meantime."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind((LOOPBACK, 0))
        yield holder.getsockname()[1]


def write_farm(folder, site, days):
    """A gustline.toml with one new site, and its simulated files. Returns the flags that name those."""
    farm = simulate_farm(days)
    farm.power.frame.rename(columns={"power": "power_mw"}).to_csv(folder / "power.csv")
    farm.weather.frame.to_csv(folder / "weather.csv", index=False)
    (folder / "gustline.toml").write_text(
        f'data = "gustline-data"\npartitions = 2\n'
        f'[[sites]]\nname = "{site}"\ncapacity_mw = {farm.capacity_mw}\n'
    )
    return ["--power", "power.csv", "--weather", "weather.csv"]
