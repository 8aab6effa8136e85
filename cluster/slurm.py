"""Commands that `templates/sweep.sbatch` runs on the first node of a Slurm job.

`python -m cluster.slurm address SRUN...` prints an address at which the other nodes reach it.
`python -m cluster.slurm joined HOST:PORT` waits for them, and says how many have joined Ray.
"""

import logging
import os
import secrets
import shlex
import socket
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from ipaddress import ip_address
from threading import Thread

import psutil

from gep_core.errors import GepError

ADDRESS_VARIABLE = "GEP_HEAD_ADDRESS"
_PROBE_SECONDS = 3
_JOIN_SECONDS = 120


def own_addresses(name: str) -> list[str]:
    """This node's IPv4 addresses, starting with those that its name resolves to.

    Loopback addresses are left out: Debian resolves a host's own name to 127.0.1.1.
    """
    interfaces = [each for group in psutil.net_if_addrs().values() for each in group]
    own = [each.address for each in interfaces if each.family == socket.AF_INET]
    named = []
    with suppress(OSError):
        named = socket.gethostbyname_ex(name)[2]
    outward = [address for address in own if not ip_address(address).is_loopback]
    return sorted(outward, key=lambda address: address not in named)


def find_address(candidates: list[str], on_other_nodes: list[str]) -> str:
    """Runs `probe` on the other nodes, and returns the candidate address that most can reach.

    `on_other_nodes` is the `srun` command that starts a program on them.
    """
    word = secrets.token_hex(8)
    with socket.create_server(("", 0), backlog=socket.SOMAXCONN) as server:
        Thread(target=_send_word, args=(server, word), daemon=True).start()
        arguments = ["probe", word, str(server.getsockname()[1]), *candidates]
        command = [*on_other_nodes, sys.executable, "-P", "-m", "cluster.slurm", *arguments]
        answers = subprocess.run(command, stdout=subprocess.PIPE, text=True, check=False)
    reached = Counter(answers.stdout.split())
    if not any(reached[address] for address in candidates):
        raise GepError(
            f"No other node reaches this one at {', '.join(candidates) or 'any address'}, by "
            f"`{shlex.join(on_other_nodes)}`. Set {ADDRESS_VARIABLE} to an address that they "
            "reach, ask whether a firewall lies between the nodes, or give --nodes=1."
        )
    return max(candidates, key=reached.__getitem__)


def _send_word(server: socket.socket, word: str) -> None:
    """Answers each connection with a random word, by which `probe` recognises this node.

    Another node may have the same address, as on Docker's bridge network.
    """
    while server.fileno() >= 0:
        with suppress(OSError), server.accept()[0] as connection:
            connection.sendall(word.encode())


def probe(word: str, port: str, *candidates: str) -> None:
    """Prints each candidate address at which the first node answers with `word`."""
    for address in candidates:
        with (
            suppress(OSError),
            socket.create_connection((address, int(port)), _PROBE_SECONDS) as to,
        ):
            if to.recv(len(word)) == word.encode():
                print(address)


def count_nodes(address: str, wanted: int) -> int:
    import ray

    from cluster.ray_start import join

    logging.getLogger("ray").setLevel(logging.ERROR)
    join(address)
    deadline = time.monotonic() + _JOIN_SECONDS
    while (count := sum(node["Alive"] for node in ray.nodes())) < wanted:
        if time.monotonic() > deadline:
            break
        time.sleep(0.5)
    return int(count)


def describe_joining(count: int, wanted: int, address: str) -> str:
    """Says how many nodes have joined Ray.

    Raises GepError if only the head has, since the user would be charged for the idle nodes.
    """
    news = f"{count} of {wanted} nodes joined Ray at {address}."
    remedy = f"Look for their errors above, or set {ADDRESS_VARIABLE} to another address."
    if count == 1 < wanted:
        raise GepError(f"{news} The job ends, so that the others are not charged. {remedy}")
    return news if count >= wanted else f"{news} The others are charged all the same. {remedy}"


def main(question: str, *arguments: str) -> None:
    if question == "probe":
        probe(*arguments)
        return
    nodes = int(os.environ["SLURM_JOB_NUM_NODES"])
    if question == "joined":
        print(describe_joining(count_nodes(arguments[0], nodes), nodes, arguments[0]))
        return
    candidates = own_addresses(os.environ["SLURMD_NODENAME"])
    print(find_address(candidates, [*arguments]) if nodes > 1 else [*candidates, "127.0.0.1"][0])


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except GepError as error:
        sys.exit(f"Error: {error}")
