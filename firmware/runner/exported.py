"""Exports a model, and replays its log on the desktop, from C and on the boards."""

import json
import shutil
import subprocess
from pathlib import Path
from typing import Any

from catalog import BUILD, FIRMWARE, HOST, M4F, PROJECT, Board, Model
from execute import Report, cargo, launcher, run
from judge import faults
from table import print_report
from tools import Failure, find, kalmanac, output_of

SAME = "ok: the desktop's digest"
C_WARNINGS = ("-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Wshadow", "-Werror")
M4F_IN_C = ("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16")


def said_by(*command: str | Path) -> str:
    """Its standard output. Its warnings and errors reach the user as they are."""
    done = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if done.returncode != 0:
        raise Failure(f"{Path(command[0]).name} ended with the code {done.returncode}")
    return done.stdout


def digest_in(text: str) -> Report:
    return {"digest": text.rpartition("digest ")[2].strip()}


class Export:
    """A model's crate, and beside it the programs for the boards and the log as numbers."""

    def __init__(self, model: Model, slot: str) -> None:
        """Models that take the same `slot` in turn share what has been compiled."""
        self.model = model
        self.folder = BUILD / "models" / slot
        self.crate = self.folder / "crate"
        self.programs = self.folder / "programs"
        self.rows = self.folder / "rows.bin"
        arguments = (model.file, "--out", self.crate, "--name", slot, "--force", "--json")
        self.facts: dict[str, Any] = json.loads(said_by(kalmanac(), "export", *arguments))
        self.name: str = self.facts["name"]
        self.write_manifests()

    def write_manifests(self) -> None:
        replay = FIRMWARE / "replay"
        paths = {
            "build": replay / "build.rs",
            "replay": replay / "main.rs",
            "ekf": replay / "ekf.rs",
        }
        paths |= {"core": PROJECT / "core", "firmware": FIRMWARE}
        quoted = {key: json.dumps(str(path), ensure_ascii=False) for key, path in paths.items()}
        manifest = (replay / "Cargo.toml.in").read_text().format(package=self.name, **quoted)
        self.programs.mkdir(exist_ok=True)
        (self.programs / "Cargo.toml").write_text(manifest)
        # The versions that the project is tested with.
        shutil.copy(PROJECT / "Cargo.lock", self.crate)
        shutil.copy(FIRMWARE / "Cargo.lock", self.programs)

    def filter(self, data: Path) -> str:
        """The desktop's digest. The estimates go into filtered.csv."""
        out = ("--out", self.folder / "filtered.csv", "--json")
        words = (kalmanac(), "filter", self.model.file, data, *out, *self.model.reading)
        command = [str(word) for word in words]
        said = output_of(*command) if self.model.is_quiet else said_by(*command)
        return str(json.loads(said)["digest"])

    def build_on_desktop(self) -> Path:
        return cargo(HOST, "build", ["--workspace", "--lib", "--example=replay"], self.crate)

    def replay(self, built: Path, data: Path) -> Report:
        """It also writes the rows for C and the boards."""
        self.rows.unlink(missing_ok=True)
        program = built / "examples" / "replay"
        return digest_in(said_by(program, data, "--rows", self.rows, *self.model.reading))

    def run_c(self, source: Path, built: Path) -> Report:
        program, library = self.folder / source.stem, built / f"lib{self.name}_c.a"
        linked = (source, library, "-lpthread", "-ldl", "-lm")
        said_by("cc", "-std=c99", *C_WARNINGS, "-I", self.crate / "c", *linked, "-o", program)
        return digest_in(said_by(program, self.rows))

    def build_for(self, board: Board, program: str, *arguments: str) -> Path:
        return cargo(board, "build", [f"--bin={program}", *arguments], self.programs) / program

    def run_on(self, board: Board, program: Path, seconds: float) -> Report:
        return run(launcher(board), program, seconds, self.folder)

    def build_c_main(self, source: Path) -> Path:
        built = cargo(M4F, "build", ["--workspace"], self.crate)
        compiler, support = find("arm-none-eabi-gcc"), FIRMWARE / "c"
        program = self.folder / "c-main"
        said_by(
            *("env", *(f"{key}={value}" for key, value in compiler.environment.items())),
            *(compiler.program, *M4F_IN_C, "-std=c99", *C_WARNINGS, "-Os"),
            *("-ffreestanding", "-nostdlib", "-Wl,--gc-sections", "-Wl,-z,noexecstack"),
            *("-I", self.crate / "c", "-I", support, "-T", support / "mps2.ld"),
            *(source, support / "board.c", built / f"lib{self.name}_c.a", "-o", program),
        )
        return program

    def lint(self) -> None:
        output_of("cargo", "fmt", "--all", "--check", folder=self.crate)
        deny = ["--", "-D", "warnings"]
        cargo(HOST, "clippy", ["--workspace", "--all-targets", *deny], self.crate)
        # After the headers whose macros could take a name.
        standard = [f"-include{name}.h" for name in ("errno", "math", "stdio", "stdlib")]
        for compiler, language in (
            ("cc", "c99"),
            ("cc", "gnu17"),
            ("c++", "c++11"),
            ("c++", "c++20"),
        ):
            kind = "-xc++" if compiler == "c++" else "-xc"
            flags = (kind, f"-std={language}", *C_WARNINGS, *standard, "-fsyntax-only")
            said_by(compiler, *flags, self.crate / "c" / f"{self.name}.h")


def check(model: Model, slot: str, boards: list[Board], lint: bool, seconds: float) -> bool:
    """Prints a row for each place, and returns whether all have the desktop's digest."""
    export = Export(model, slot)
    digest = export.filter(model.data)
    verdicts = [print_report("desktop", model.name, {"digest": digest}, [], "kalmanac filter")]

    def judge(place: str, report: Report, most: dict[str, int]) -> None:
        found = faults(report, digest, {key: (1, limit) for key, limit in most.items()})
        verdicts.append(print_report(place, model.name, report, found, SAME))

    if lint:
        export.lint()
    built = export.build_on_desktop()
    judge("replay", export.replay(built, model.data), {})
    judge("C", export.run_c(export.crate / "c" / "replay.c", built), {})
    if model.c_test:
        export.run_c(model.c_test, built)
    stack = export.facts["stack_bytes"]
    for board in boards:
        if board.memory is None:
            continue
        if export.facts["ram_bytes"] + stack > board.memory.ram:
            print_report(board.name, model.name, {}, [], "not run: it needs more RAM than this has")
            continue
        report = export.run_on(board, export.build_for(board, "replay"), seconds)
        most = {} if model.is_users else {"stack": stack}
        judge(board.name, report, most | (model.budget if board is M4F else {}))
        if board is M4F and model.c_main:
            judge("m4f, in C", export.run_on(board, export.build_c_main(model.c_main), seconds), {})
    return all(verdicts)
