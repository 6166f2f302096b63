"""Following the manual's code blocks in one folder, as a reader does."""

import io
import os
import re
import shlex
import subprocess
import sys
import time
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

from support.harness import free_port
from support.manual import blocks_of, command_lines, line_not_shown
from tailcast import TailcastError
from tailcast._cli import app

#: The ports that the manual uses. Each is swapped for a free one.
PORTS = ("5555", "6390", "8080", "9000")
SECONDS = 240


class Walkthrough:
    """Use it in a `with` block, in the current folder.

    Unless `in_shell`, plain `tailcast` commands run in this process, which saves each some seconds.
    """

    def __init__(self, in_shell=False):
        self.in_shell, self.names, self.background = in_shell, {}, []
        self.ports = {port: str(free_port()) for port in PORTS}
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        self.environment = os.environ | {"PATH": path}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.background:
            process.terminate()
        for process in self.background:
            try:
                process.wait(30)
            except subprocess.TimeoutExpired:
                process.kill()

    def follow(self, page):
        for block in blocks_of(page):
            if block.title:
                Path(block.title).write_text(self._on_free_ports(block.code), "utf-8")
            elif block.is_run:
                self.check(block)

    def check(self, block):
        """Run the block, and compare its output with what the page shows."""
        deadline = time.monotonic() + SECONDS * block.is_repeated
        while True:
            try:
                output = self._run(block)
                line = line_not_shown(block.shows, output)
                assert line is None, f"{block.place} does not print\n{line}\nbut\n{output}"
                return
            except (AssertionError, TailcastError):
                if time.monotonic() >= deadline:
                    raise
                time.sleep(0.5)

    def _run(self, block):
        code = self._on_free_ports(block.code)
        if block.language == "sh":
            return "".join(self._command(line) for line in command_lines(code))
        with redirect_stdout(io.StringIO()) as output:
            exec(compile(code, block.place, "exec"), self.names)
        return output.getvalue()

    def _on_free_ports(self, code):
        return re.sub(rf"\b({'|'.join(PORTS)})\b", lambda port: self.ports[port[0]], code)

    def _command(self, line):
        words = shlex.split(line, comments=True)
        if words[:2] == ["tailcast", "send"] and "--to" not in words:
            words += ["--to", f"tcp://127.0.0.1:{self.ports['5555']}", "--timeout", str(SECONDS)]
            line = shlex.join(words)
        if words[:2] == ["tailcast", "backtest"]:  # Each further worker takes seconds to start.
            words += ["--workers", "1"]
            line = shlex.join(words)
        if words[-1] == "&":
            command = ["bash", "-c", f"exec {line.removesuffix('&')}"]
            self.background.append(subprocess.Popen(command, env=self.environment))
        elif words[0] == "kill":
            for job in words[1:]:
                process = self.background[int(job.removeprefix("%")) - 1]
                process.terminate()
                process.wait(SECONDS)
        elif words[:3] == ["pip", "install", "-e"]:
            self._install(Path(words[3]).resolve())
        elif words[0] == "tailcast" and not (self.in_shell or {">", "2>", "|"} & set(words)):
            with redirect_stdout(io.StringIO()) as output, redirect_stderr(output):
                status = app(words[1:], standalone_mode=False)
            assert not status, f"{line}\n{output.getvalue()}"
            return output.getvalue()
        else:
            return self._in_shell(line)
        return ""

    def _in_shell(self, line):
        done = subprocess.run(
            ["bash", "-c", line],
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            timeout=SECONDS,
        )
        assert done.returncode == 0, f"{line}\n{done.stdout}"
        return done.stdout

    def _install(self, package):
        """As `pip install -e`, but offline, and without changing the tests' own environment."""
        offline = ["--offline", "--no-deps", "--no-build-isolation", "--python", sys.executable]
        install = [sys.executable, "-m", "uv", "pip", "install", "--target", "site", str(package)]
        self._in_shell(shlex.join([*install, *offline]))
        folders = package / "src", Path("site").resolve()
        self.environment["PYTHONPATH"] = os.pathsep.join(map(str, folders))
        self.in_shell = True
