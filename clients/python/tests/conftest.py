"""A lab of real controllers for each test. `IDC` names the binary."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest

import idc

ROOT = Path(__file__).resolve().parents[3]


class Lab:
    def __init__(self, state):
        self.state = state

    def run(self, *words):
        command = [os.environ["IDC"], "--json", *map(str, words)]
        return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)

    def manage(self, *words):
        return self.run("lab", *words, "--state", self.state)

    def profile(self, domain):
        return self.state / domain / "admin.toml"

    def add_user(self, name, domain):
        return self.manage("user", name, "--domain", domain, "--role", "user")["profile"]

    def reservations(self, domain):
        return self.run("list", "--profile", self.profile(domain))["reservations"]

    def pid(self, domain):
        return next(each for each in self.manage("status")["domains"] if each["name"] == domain)[
            "pid"
        ]

    def kill(self, domain):
        os.kill(self.pid(domain), signal.SIGKILL)
        for _ in range(600):
            if not self.pid(domain):
                return
            time.sleep(0.1)
        raise TimeoutError(domain)


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path / "lab")
    lab.manage("up", ROOT / "examples/mesh", "--detach")
    yield lab
    lab.manage("down")


@pytest.fixture
def client(lab):
    with idc.Client(lab.profile("alpha")) as client:
        yield client
