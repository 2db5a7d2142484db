"""Builds the programs for a board and runs them."""

import os
import subprocess
from pathlib import Path

from catalog import BUILD, FIRMWARE, Board, Case
from tools import Failure, Tool, cargo_for, find

# What a program printed. If it did not finish well, "error" says why.
Report = dict[str, str]


def cargo(board: Board, command: str, arguments: list[str], project: Path = FIRMWARE) -> Path:
    """Runs cargo for `board`, and returns the folder that its programs are built in."""
    tool = cargo_for(board.target)
    # Boards that differ only in their memory map share their compiled libraries.
    folder = BUILD / (board.cpu or ("cross" if board.target else "host"))
    environment = os.environ | tool.environment
    environment["RUSTFLAGS"] = f"-C target-cpu={board.cpu}" if board.cpu else ""
    if memory := board.memory:
        environment["BOARD_FLASH"] = f"{memory.flash_origin:#x},{memory.flash}"
        environment["BOARD_RAM"] = f"{memory.ram_origin:#x},{memory.ram}"
    line = [tool.program, command, *tool.arguments, "--quiet", "--release"]
    line += ["--locked"] if project == FIRMWARE else []
    line += ["--target-dir", str(folder), *(["--target", board.target] if board.target else [])]
    if subprocess.run(line + arguments, cwd=project, env=environment).returncode != 0:
        raise Failure(f"cargo {command} failed for {board.name}")
    return folder / (board.target or "") / "release"


def build(board: Board, cases: list[Case]) -> list[Path]:
    folder = cargo(board, "build", [f"--bin={case.name}" for case in cases])
    suffix = ".wasm" if board.name == "wasm32" else ""
    return [folder / (case.name + suffix) for case in cases]


def lint(board: Board) -> None:
    cargo(board, "clippy", ["--", "-D", "warnings"])


def launcher(board: Board) -> Tool | None:
    if not board.emulator:
        return None
    tool = find(board.emulator[0])
    return Tool(tool.program, tool.environment, board.emulator[1:])


def run(tool: Tool | None, program: Path, seconds: float, folder: Path | None = None) -> Report:
    """A key that is printed again gets its values in a row, with spaces between them."""
    try:
        done = subprocess.run(
            [tool.program, *tool.arguments, program] if tool else [program],
            env=os.environ | (tool.environment if tool else {}),
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=seconds,
            cwd=folder,
        )
    except subprocess.TimeoutExpired:
        return {"error": f"no end within {seconds:g} s; a stack overflow can look like this"}
    report: Report = {}
    for key, equals, value in (line.partition("=") for line in done.stdout.splitlines()):
        if equals:
            report[key] = f"{report[key]} {value}" if key in report else value
    if done.returncode != 0:
        said = " ".join((done.stdout + done.stderr).split())[:300]
        report.setdefault("error", f"exit code {done.returncode}: {said}")
    return report
